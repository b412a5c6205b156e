"""A long simulated walk without magnetometers: how far neighbours' headings part.

python scripts/benchmark_drift.py [--minutes 10] [--seed 0] [--bvh FILE]
"""

import argparse
from pathlib import Path

import numpy as np

from suitd.base.arrays import Floats
from suitd.body.linkage import linkages
from suitd.cli.cast import actors_for, subject_tables
from suitd.config.build import build_config
from suitd.engine.stage import DEFAULT_STAGES
from suitd.files.imu.recording import ImuRecording
from suitd.geometry.batch import compose, headings_of, invert
from suitd.lab.playback import RecordingPlayback
from suitd.lab.recorded_calibration import calibrate_from_recordings
from suitd.lab.solve import track
from suitd.sim.imu import CONSUMER_NOISE, Imus
from suitd.sim.performance import POSE_AT_S

RATE_HZ = 100
SCORED_FROM_S = 20
BIAS_WALK_RAD_S = 1e-4  # in a second; the simulator's own biases are constant, which would be too kind here


def partings_deg(minutes: float, seed: int, bvh: Path | None, stages: list[str]) -> Floats:
    """(instant, joint)"""
    config = build_config({"subject": subject_tables(1), "pipeline": {"stages": stages}}, Path("simulated"))
    subject, performance, rng = config.subjects[0], actors_for(config, bvh)[0].performance, np.random.default_rng(seed)
    segments = np.array([subject.suit.skeleton.index(segment) for segment in subject.suit.sensor_ids])
    time_s = np.arange(-1, minutes * 60 * RATE_HZ) / RATE_HZ
    signals = Imus(performance, segments, np.zeros(len(segments)), CONSUMER_NOISE, rng).measure(
        np.tile(time_s[:, None], len(segments))
    )
    signals[..., :3] += np.cumsum(rng.normal(0, BIAS_WALK_RAD_S / RATE_HZ**0.5, signals[..., :3].shape), axis=0)
    recordings = {
        sensor_id: ImuRecording(time_s[1:], signals[:, n, :3], signals[:, n, 3:6], None)
        for n, sensor_id in enumerate(subject.suit.sensor_ids.values())
    }
    playback = RecordingPlayback(recordings, RATE_HZ)
    solution = track(subject, playback, calibrate_from_recordings(subject, playback, "T", POSE_AT_S))
    rows = np.flatnonzero(solution.time_s > SCORED_FROM_S)[::10]
    truth = performance.scene_from_segment(solution.time_s[rows, None], np.arange(len(solution.segments)))
    wrong = compose(solution.q[rows], invert(truth))
    pairs = linkages(subject.suit, subject.shape)
    return np.degrees(
        np.abs(
            headings_of(
                compose(wrong[:, [each.child for each in pairs]], invert(wrong[:, [each.parent for each in pairs]]))
            )
        )
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=10)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--bvh", type=Path)
    options = vars(parser.parse_args())
    for title, left_out in (("default stages", ""), ("without heading", "heading")):
        parted = partings_deg(**options, stages=[stage for stage in DEFAULT_STAGES if stage != left_out])
        print(f"{title}: mean {parted.mean():.2f}°, worst joint at any time {parted.max():.2f}°")

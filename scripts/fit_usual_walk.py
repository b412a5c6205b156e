"""Make suitd/identify/usual_walk.toml: how each part of a body moves in a stride, and how much people differ in that.

python scripts/fit_usual_walk.py DATA
"""

import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from people.worn import Worn, find_worn, true_segment

import suitd
from suitd.body.skeleton_file import built_in_skeleton
from suitd.files.bvh import read_bvh
from suitd.files.imu.recording import ImuRecording
from suitd.files.retarget import retarget
from suitd.geometry.batch import compose, invert
from suitd.identify import usual_walk
from suitd.identify.cycles import HARMONICS, cycles_in
from suitd.identify.places import PLACES, part_of
from suitd.lab.sightings import sighting_of
from suitd.sim.imu import CONSUMER_NOISE, Imus
from suitd.sim.performance import MOVES_FROM_S, Performance

# The other real walks are kept back, to test on.
REAL_WALKS = ("treadmill", "full_body_walk", "qmt_full_body", "stroke_02", "stroke_03", "stroke_04")
CLIPS = ("02_01", "06_01")

HUMAN = built_in_skeleton("human")
# Few of the walks have a sensor on these parts, so their neighbours' count too.
STAND_INS = {"l3": ("pelvis", "t8"), "head": ("t8",), "shoulder": ("t8",), "hand": ("forearm",)}
WIDER = 1.3  # than these few people differ
# Added to each deviation: a share of the part's own movement, and the least in degrees and in centimetres.
SHARE, LEAST = 0.08, np.array([[0.7, 0.35, 0.25], [0.3, 0.15, 0.08]])[..., None]
HEADER = """\
# How each part of a body moves in a stride. scripts/fit_usual_walk.py wrote this; docs/finding.md names its sources.
# Each array is by quantity (turn in degrees, shift in centimetres), harmonic (1 to 3) and axis (forward, left, up).
# Parts that come in pairs are the left one. The stride's phase is zero when the left foot is furthest ahead.
"""


@dataclass(frozen=True)
class Walk:
    name: str
    harmonics: dict[str, np.ndarray]  # by segment


def walk_of(name: str, recordings: Mapping[str, ImuRecording], sensor_from_segment: Mapping[str, Any]) -> Walk:
    segments = list(sensor_from_segment)
    cycle = max(cycles_in(sighting_of([recordings[each] for each in segments])), key=lambda each: each.count)
    hanging = HUMAN.poses["N"].scene_from_segment[[HUMAN.index(each) for each in segments]]
    harmonics = usual_walk.levelled(cycle, compose(np.array(list(sensor_from_segment.values())), invert(hanging)))
    ahead = harmonics[segments.index("left_foot"), 1, 0, 0] - harmonics[segments.index("right_foot"), 1, 0, 0]
    return Walk(name, dict(zip(segments, harmonics * np.exp(-1j * np.angle(ahead) * HARMONICS)[:, None], strict=True)))


def real_walk(worn: Worn) -> Walk:
    recordings = worn.read()
    names = {true_segment(name): name for name in sorted(recordings, key=lambda name: name == true_segment(name))}
    mountings = suitd.solve(worn.path, {"height_m": 1.72, "sensors": names}, pose="N", output_rate_hz=25).mountings
    by_segment = {segment: recordings[name] for segment, name in names.items()}
    return walk_of(worn.name, by_segment, {segment: each.sensor_from_segment for segment, each in mountings.items()})


def clip_walk(path: Path) -> Walk:
    shape = HUMAN.shape(1.72)
    motion = retarget(read_bvh(path), HUMAN, shape)
    segments = np.array([HUMAN.index(each) for each in HUMAN.full_suit])
    imus = Imus(Performance(HUMAN, shape, motion), segments, np.zeros(17), CONSUMER_NOISE, np.random.default_rng(0))
    time_s = np.arange(0, MOVES_FROM_S + 1.5 + len(motion.root_m) * motion.period_s, 0.01)
    signals = imus.measure(np.tile(time_s[:, None], len(segments)))
    recordings = {
        segment: ImuRecording(time_s[1:], signals[:, n, :3], signals[:, n, 3:6], None)
        for n, segment in enumerate(HUMAN.full_suit)
    }
    return walk_of(path.stem, recordings, dict(zip(HUMAN.full_suit, invert(imus.segment_from_sensor), strict=True)))


def fitted(walks: Sequence[Walk]) -> dict[str, dict[str, list[Any]]]:
    parts = {}
    for part in dict.fromkeys(map(part_of, PLACES)):
        samples = []
        for segment, harmonics in (each for walk in walks for each in walk.harmonics.items()):
            if part_of(segment) in (part, *STAND_INS.get(part, ())):
                samples += [harmonics] * (not segment.startswith("right_"))
                samples += [usual_walk.mirror_image(harmonics)] * (not segment.startswith("left_"))
        values = np.array(samples) / usual_walk.UNITS
        mean = values.mean(axis=0)
        own_size = np.linalg.norm(mean, axis=-1, keepdims=True)
        variance = WIDER**2 * values.var(axis=0, ddof=1) / 2 + (SHARE * own_size) ** 2 + LEAST**2
        arrays = {"cosine": mean.real, "sine": mean.imag, "deviation": np.sqrt(variance)}
        parts[part] = {key: (each.round(2) + 0.0).tolist() for key, each in arrays.items()}
    return parts


def main(data: Path) -> None:
    walks = [real_walk(each) for each in find_worn(data) if each.name in REAL_WALKS]
    walks += [clip_walk(data / "bvh_cmu" / f"{clip}.bvh") for clip in CLIPS]
    lines = [HEADER]
    for part, arrays in fitted(walks).items():
        lines.append(f"[part.{part}]")
        lines += [f"{key} = [\n    {turns},\n    {shifts},\n]" for key, (turns, shifts) in arrays.items()]
        lines.append("")
    usual_walk.FILE.write_text("\n".join(lines), encoding="utf-8")


if __name__ == "__main__":
    main(Path(sys.argv[1]))

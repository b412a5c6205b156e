"""Recordings with a known truth, and ways to make them harder. For benchmark_hard_cases.py."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

import suitd
from suitd.base.arrays import Bools, Floats
from suitd.body.skeleton_file import built_in_skeleton
from suitd.files.bvh import read_bvh
from suitd.files.reference.read import read_reference
from suitd.files.retarget import retarget
from suitd.geometry.batch import apply, compose, invert, normalise, to_rotation_vectors, tree_positions
from suitd.lab.evaluate.fitting import body_at
from suitd.sim.performance import MOVES_FROM_S, Performance

_FIELD_UT = np.array([0.0, 20.0, -45.0])
_GRAVITY_M_S2 = np.array([0.0, 0.0, 9.81])
_WORN_ON = ("pelvis", "head", "right_forearm", "left_hand", "right_upper_leg", "left_lower_leg", "right_foot")


@dataclass(frozen=True)
class Case:
    time_s: Floats
    gyr: Floats
    acc: Floats
    mag: Floats
    truth: Floats  # earth from sensor; NaN in the rows that are not scored

    def rows(self, kept: Bools | slice) -> "Case":
        return Case(self.time_s[kept], self.gyr[kept], self.acc[kept], self.mag[kept], self.truth[kept])

    def scored_in(self, scored: Bools) -> "Case":
        return replace(self, truth=np.where(scored[:, None], self.truth, np.nan))

    @property
    def moves_from_s(self) -> float:
        return float(self.time_s[np.isfinite(self.truth[:, 0])][0])


def recorded(path: Path) -> Case:
    imu = suitd.read_imu(path)
    assert imu.mag is not None
    return Case(imu.time_s, imu.gyr, imu.acc, imu.mag, body_at(read_reference(path), imu.time_s, only_scored=True))


def simulated(bvh: Path, rng: np.random.Generator, rate_hz: float = 100, steel_ut: float = 0) -> list[Case]:
    """Consumer sensors on someone who stands, bows and performs the clip. Steel bends the field from place to place."""
    skeleton = built_in_skeleton("human")
    shape = skeleton.shape(1.75)
    performance = Performance(skeleton, shape, retarget(read_bvh(bvh), skeleton, shape))
    time_s = np.arange(0, 50, 1 / rate_hz)
    segments = np.arange(len(skeleton.segments))
    rotations = performance.scene_from_segment(time_s[:, None], segments)
    forces = performance.sensor_acceleration(time_s[:, None], segments) + _GRAVITY_M_S2
    places_m = tree_positions(skeleton.parents, shape.offsets_m, rotations, performance.root_m(time_s))
    cases = []
    for segment in map(skeleton.segments.index, _WORN_ON):
        truth = compose(rotations[:, segment], normalise(rng.normal(size=4)))
        turns_rad = to_rotation_vectors(compose(invert(truth[:-1]), truth[1:]))
        bend = np.sin(places_m[:, segment] @ rng.normal(size=(3, 3)) + rng.uniform(0, 2 * np.pi, 3))
        bend *= np.clip(time_s - MOVES_FROM_S, 0, 1)[:, None]
        exact = (
            np.vstack([np.zeros(3), turns_rad * rate_hz]),
            apply(invert(truth), forces[:, segment]),
            apply(invert(truth), _FIELD_UT + steel_ut * bend),
        )
        gyr, acc, mag = (
            signal * rng.uniform(0.995, 1.005, 3) + rng.uniform(-bias, bias, 3) + rng.normal(0, noise, signal.shape)
            for signal, bias, noise in zip(exact, (0.01, 0.03, 0.2), (0.003, 0.03, 0.4), strict=True)
        )
        cases.append(Case(time_s, gyr, acc, mag, truth).scored_in(time_s > MOVES_FROM_S))
    return cases


def slowed(case: Case, factor: int) -> Case:
    """As a sensor with a lower rate reports: the mean rate and force over each step."""
    count = len(case.time_s) // factor * factor
    gyr, acc = (signal[:count].reshape(-1, factor, 3).mean(axis=1) for signal in (case.gyr, case.acc))
    return replace(case.rows(slice(factor - 1, count, factor)), gyr=gyr, acc=acc)


def backwards(case: Case) -> Case:
    """The same motion from its end to its beginning, which starts in another place and pose."""
    reverse = case.rows(slice(None, None, -1))
    return replace(reverse, time_s=case.time_s[-1] - reverse.time_s, gyr=-np.roll(reverse.gyr, 1, axis=0))


def hobby(case: Case, rng: np.random.Generator) -> Case:
    """Without factory calibration: errors of gain and axes up to 1.2%, and large offsets."""
    gyr, acc, mag = (
        signal @ (np.eye(3) + rng.uniform(-0.012, 0.012, (3, 3))) + rng.uniform(-offset, offset, 3)
        for signal, offset in ((case.gyr, 0.04), (case.acc, 0.25), (case.mag, 4.0))
    )
    return replace(case, gyr=gyr, acc=acc, mag=mag)


def with_iron(case: Case, rng: np.random.Generator, iron_ut: float) -> Case:
    return replace(case, mag=case.mag + iron_ut * normalise(rng.normal(size=3)))


def clipped(case: Case, range_deg_s: float) -> Case:
    return replace(case, gyr=np.clip(case.gyr, -np.radians(range_deg_s), np.radians(range_deg_s)))


def started_moving(case: Case, after_s: float) -> Case:
    """Switched on in mid-motion, and scored from five seconds later."""
    start_s = case.moves_from_s + after_s
    return case.scored_in(case.time_s > start_s + 5).rows(case.time_s > start_s)


def with_gaps(case: Case, gap_s: float, every_s: float = 12) -> Case:
    """Scored from two to four seconds after each gap."""
    moved_s = case.time_s - case.moves_from_s - 4
    since_gap_s = np.where(moved_s > 0, moved_s % every_s - gap_s, np.inf)
    return case.scored_in((since_gap_s > 2) & (since_gap_s < 4)).rows(since_gap_s >= 0)

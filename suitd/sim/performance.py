"""What a simulated person does: hold the T-pose, bow, and then repeat a motion for ever. It is the known truth."""

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d

from suitd.base.arrays import Floats
from suitd.body.motion import Motion
from suitd.body.skeleton import Shape, Skeleton
from suitd.geometry.batch import (
    apply,
    compose,
    continuous,
    from_rotation_vectors,
    identities,
    normalise,
    tree_positions,
)
from suitd.sim.gait import PERIOD_S, planted_root, soles_from_root

POSE_AT_S = 1.5
"""A good time to ask for the pose step; the forward step can follow at once."""
BOW_FROM_S, BOW_TO_S = 5.0, 8.0
MOVES_FROM_S = 8.5

_BLEND_S = 1.5
_SMOOTHING_S = 0.02  # takes marker noise out of recordings, which the second derivative would turn into huge forces
_STRAP_M = (0.04, 0.0, 0.0)  # from the middle of a segment to its sensor


class Performance:
    def __init__(self, skeleton: Skeleton, shape: Shape, motion: Motion, held: Floats | None = None) -> None:
        """`held` (segment, 4) is the pose as it is really held, if that is no perfect T."""
        self.skeleton = skeleton
        rotations = _introduction(skeleton) if held is None else compose(_introduction(skeleton), held)
        root = planted_root(skeleton, shape, rotations)
        root[:, :2] -= root[0, :2] - skeleton.root_m[:2]
        lap_rotations, lap_root = _resampled(skeleton, shape, motion)
        # Three laps, of which the second is repeated: it then joins itself smoothly.
        lap_starts = []
        for _ in range(3):
            lap_starts.append(len(root))
            rotations, root = _joined(rotations, root, lap_rotations, lap_root)
        rotations, root = (
            gaussian_filter1d(x, _SMOOTHING_S / PERIOD_S, axis=0, mode="nearest") for x in (continuous(rotations), root)
        )
        rotations = normalise(rotations)
        joints = tree_positions(skeleton.parents, shape.offsets_m, rotations, root)
        self.sensor_offsets_m = shape.tips_m / 2 + _STRAP_M
        start, end = (int(frame + _BLEND_S / PERIOD_S / 2) for frame in lap_starts[1:])
        self._loop_from_s, self._loop_s, self._lap_m = (
            start * PERIOD_S,
            (end - start) * PERIOD_S,
            root[end] - root[start],
        )
        kept = slice(0, end + 30)
        times_s = np.arange(len(root))[kept] * PERIOD_S
        self._root = CubicSpline(times_s, root[kept])
        self._rotations = CubicSpline(times_s, rotations[kept]).c
        places = CubicSpline(times_s, (joints + apply(rotations, self.sensor_offsets_m))[kept])
        self._places, self._sensors = places.c, places.derivative(2).c

    def _laps(self, time_s: Floats) -> Floats:
        return np.maximum(np.floor((time_s - self._loop_from_s) / self._loop_s), 0)

    def _evaluate(self, coefficients: Floats, time_s: Floats, segments: np.ndarray) -> Floats:
        """A spline at times and segments that broadcast together, which SciPy cannot do for one column a time."""
        within_s = np.maximum(time_s - self._laps(time_s) * self._loop_s, 0.0)
        frame = (within_s / PERIOD_S).astype(int)
        since_s = (within_s - frame * PERIOD_S)[..., None]
        value = coefficients[0][frame, segments]
        for coefficient in coefficients[1:]:
            value = value * since_s + coefficient[frame, segments]
        return np.asarray(value)

    def scene_from_segment(self, time_s: Floats, segments: np.ndarray) -> Floats:
        return normalise(self._evaluate(self._rotations, time_s, segments))

    def sensor_acceleration(self, time_s: Floats, segments: np.ndarray) -> Floats:
        """In the scene frame, without gravity."""
        return self._evaluate(self._sensors, time_s, segments)

    def sensor_position(self, time_s: Floats, segments: np.ndarray) -> Floats:
        return np.asarray(self._evaluate(self._places, time_s, segments) + self._laps(time_s)[..., None] * self._lap_m)

    def root_m(self, time_s: Floats) -> Floats:
        laps = self._laps(time_s)
        return np.asarray(self._root(time_s - laps * self._loop_s) + laps[..., None] * self._lap_m)


def _introduction(skeleton: Skeleton) -> Floats:
    """The rest pose, and a movement in which every segment that can show forward does."""
    time_s = np.arange(0, MOVES_FROM_S, PERIOD_S)
    depth = np.sin(np.pi * np.clip((time_s - BOW_FROM_S) / (BOW_TO_S - BOW_FROM_S), 0, 1)) ** 2
    rotations = identities(len(time_s), len(skeleton.segments))
    for lean in reversed(skeleton.leans):
        pitch_rad = lean.direction * np.radians(30 if lean is skeleton.leans[0] else 22) * depth
        rotations[:, list(lean.segments)] = from_rotation_vectors(np.outer(pitch_rad, [0, 1, 0]))[:, None]
    return rotations


def _resampled(skeleton: Skeleton, shape: Shape, motion: Motion) -> tuple[Floats, Floats]:
    rotations, root = continuous(motion.scene_from_segment), motion.root_m.copy()
    if len(skeleton.sole_segments):
        root[:, 2] -= np.percentile(root[:, 2] + soles_from_root(skeleton, shape, rotations)[..., 2].min(axis=1), 20)
    if len(root) < 4:
        return rotations[[0] * 120], root[[0] * 120]
    known_s = np.arange(len(root)) * motion.period_s
    wanted_s = np.arange(0, known_s[-1], PERIOD_S)
    return CubicSpline(known_s, rotations)(wanted_s), CubicSpline(known_s, root)(wanted_s)


def _joined(rotations: Floats, root: Floats, next_rotations: Floats, next_root: Floats) -> tuple[Floats, Floats]:
    ease = (1 - np.cos(np.linspace(0, np.pi, int(_BLEND_S / PERIOD_S))))[:, None] / 2
    next_root = next_root + (root[-1] - next_root[0]) * [1, 1, 0]
    start, end = continuous(np.stack([rotations[-1], next_rotations[0]]))
    return (
        np.concatenate([rotations, start + ease[..., None] * (end - start), next_rotations]),
        np.concatenate([root, root[-1] + ease * (next_root[0] - root[-1]), next_root]),
    )

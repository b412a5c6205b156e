"""Generated motion: a person who walks in a circle, looks about and waves, or any other skeleton swinging."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from suitd.base.arrays import Floats
from suitd.body.motion import Motion
from suitd.body.skeleton import Shape, Skeleton
from suitd.geometry.batch import apply, compose, from_rotation_vectors, identities, to_global, tree_positions

PERIOD_S = 1 / 120
_STRIDES = 16  # to a circle
_X, _Y, _Z = np.eye(3)


def generated_motion(skeleton: Skeleton, shape: Shape, style: int = 0) -> Motion:
    rng = np.random.default_rng(style)
    if skeleton.is_human and {"left_toe", "right_forearm", "l5"} <= set(skeleton.segments):
        rotations = to_global(skeleton.parents, _walk(skeleton, rng))
        return Motion(PERIOD_S, planted_root(skeleton, shape, rotations), rotations)
    t = np.arange(0, 20, PERIOD_S)[:, None, None]
    size = (len(skeleton.segments), 3)
    swings = [0.15, 0.5, 0.2] * np.sin(2 * np.pi * rng.uniform(0.3, 1.0, size) * t + rng.uniform(0, 6, size))
    rotations = to_global(skeleton.parents, from_rotation_vectors(swings))
    return Motion(PERIOD_S, planted_root(skeleton, shape, rotations), rotations)


def _turns(*axes_and_degrees: tuple[Floats, Floats | float]) -> Floats:
    return compose(*(from_rotation_vectors(np.multiply.outer(np.radians(d), axis)) for axis, d in axes_and_degrees))


def _bump(phase: Floats, centre: float, width: float) -> Floats:
    """A smooth pulse of height 1 in each cycle."""
    return np.asarray(np.exp((np.cos(2 * np.pi * (phase - centre)) - 1) / (2 * np.pi * width) ** 2))


def _walk(human: Skeleton, rng: np.random.Generator) -> Floats:
    """Joint rotations. A stride's phase is 0 at the right heel's strike."""
    phase = np.arange(0, _STRIDES, PERIOD_S / rng.uniform(1.0, 1.25))
    lap, swing = phase / _STRIDES, np.cos(2 * np.pi * phase)
    local = identities(len(phase), len(human.segments))

    def pose(segment: str, *parts: tuple[Floats, Floats | float]) -> None:
        local[:, human.index(segment)] = _turns(*parts)

    pose("pelvis", (_Z, rng.choice([-360, 360]) * lap + 4 * swing), (_X, 2 * np.sin(2 * np.pi * phase)))
    for segment in ("l5", "l3", "t12", "t8"):
        pose(segment, (_Z, -2 * swing), (_Y, 1.0))
    for segment in ("neck", "head"):
        pose(segment, (_Z, 18 * np.sin(6 * np.pi * lap)), (_Y, 4 * np.sin(10 * np.pi * lap)))
    for side, sign, own in (("right", 1, phase), ("left", -1, phase + 0.5)):
        hip = 8 + 19 * np.cos(2 * np.pi * (own + 0.05)) + 6 * _bump(own, 0.8, 0.1)
        knee = 4 + 12 * _bump(own, 0.14, 0.08) + 56 * _bump(own, 0.72, 0.11)
        # The foot lands on its heel, lies flat, and leaves over its ball.
        pitch = 50 * _bump(own, 0.66, 0.075) - 16 * _bump(own, 0.98, 0.05)
        pose(f"{side}_upper_leg", (_Y, -hip))
        pose(f"{side}_lower_leg", (_Y, knee))
        pose(f"{side}_foot", (_Y, pitch + hip - knee))
        wave = _bump(lap, 0.45 + 0.2 * sign, 0.05)
        arm = 20 * np.cos(2 * np.pi * own) * (1 - wave)
        pose(f"{side}_shoulder", (_X, -sign * 10 * wave), (_Z, -sign * arm / 6))
        pose(f"{side}_upper_arm", (_Y, arm - 80 * wave), (_X, sign * (80 - 55 * wave)))
        pose(f"{side}_forearm", (_Z, sign * (22 - arm / 2 + wave * (50 + 20 * np.sin(4 * np.pi * own)))))
        pose(f"{side}_hand", (_X, sign * 8 * np.sin(2 * np.pi * own)))
    return local


def soles_from_root(skeleton: Skeleton, shape: Shape, rotations: Floats) -> Floats:
    """(frame, sole, 3)"""
    joints = tree_positions(skeleton.parents, shape.offsets_m, rotations, np.zeros(3))
    return joints[:, skeleton.sole_segments] + apply(rotations[:, skeleton.sole_segments], shape.soles_m)


def planted_root(skeleton: Skeleton, shape: Shape, rotations: Floats) -> Floats:
    """The root's path on which whatever is lowest stays put on the floor."""
    if not len(skeleton.sole_segments):
        return np.tile(skeleton.root_m, (len(rotations), 1))
    soles = soles_from_root(skeleton, shape, rotations)
    lowest_m = soles[..., 2].min(axis=1)
    load = np.exp((lowest_m[:, None] - soles[..., 2]) / 0.003)[..., None]
    root = -np.cumsum((np.gradient(soles, axis=0) * load).sum(axis=1) / load.sum(axis=1), axis=0)
    root[:, 2] = -lowest_m
    padded = np.pad(root, ((20, 20), (0, 0)), "reflect", reflect_type="odd")
    return np.asarray(gaussian_filter1d(padded, 0.025 / PERIOD_S, axis=0)[20:-20])

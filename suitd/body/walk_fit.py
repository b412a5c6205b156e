"""Calibration from a pose and a walk, with or without compasses.

The pose gives each sensor's up. Neighbours' headings are matched through the acceleration of the joint that they share,
and the legs' swing says which of all directions is forward. Vectors are in each sensor's own earth frame, as it was
in the pose; headings are complex numbers of length one.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from suitd.base.arrays import Floats
from suitd.body.calibration import Calibration, Mounting
from suitd.body.calibration_steps import BY_COMPASS_RAD, HeldPose, Snapshot, Suit, stated_calibration
from suitd.body.linkage import Linkage, linkages
from suitd.body.skeleton import Shape
from suitd.geometry.batch import apply, compose, from_headings, from_rotation_vectors, invert, normalise

_DRIFT_S = 0.6  # changes of velocity that are slower than this are left out, for they hold the integral's drift
_MISMATCH_M_S, _LEVER_M = 0.15, 0.07  # standard deviations, which weigh a fit against its levers' plausibility
_TRIED_HEADINGS_RAD = np.radians(np.arange(0, 360, 2))
_CLEAR_SWING = 2.5  # variance about the main axis over that about the other
_LEAST_SWING_RAD_S = 0.4
_MAX_REFINEMENT_RAD = np.radians(45)
_TURNED_IN_POSE_RAD = np.radians(10)
_MISFIT_TO_VARIANCE = 0.2
_COMPASS_RAD = np.radians(5)
_BY_WALK_RAD = np.radians(4)


class _Walk:
    """Arrays (instant, segment, ...)."""

    def __init__(self, held: HeldPose, snapshots: Sequence[Snapshot]) -> None:
        time_s = np.array([each.time_s for each in snapshots])
        self.earth_from_sensor = np.stack([each.earth_from_sensor for each in snapshots])
        self.sensor_rate = np.stack([each.rate for each in snapshots])
        self.rate = apply(held.sensors.earth_from_sensor, self.sensor_rate)
        since_pose = compose(self.earth_from_sensor, invert(held.sensors.earth_from_sensor))
        columns = np.stack([apply(since_pose, axis) for axis in np.eye(3)], axis=-1)
        position = np.stack([each.position for each in snapshots])

        def quick_change(series: Floats) -> Floats:
            rate = np.diff(series, axis=0) / np.diff(time_s).reshape(-1, *[1] * (series.ndim - 1))
            return np.asarray(rate - gaussian_filter1d(rate, _DRIFT_S / np.median(np.diff(time_s)), axis=0))

        self.velocity, self.sweep = quick_change(position), quick_change(columns)


def calibrate_from_walk(suit: Suit, shape: Shape, held: HeldPose, snapshots: Sequence[Snapshot]) -> Calibration:
    walk, skeleton, worn = _Walk(held, snapshots), suit.skeleton, np.flatnonzero(suit.worn()).tolist()
    links = linkages(suit, shape)
    top, from_top, doubt = {i: i for i in worn}, dict.fromkeys(worn, 1 + 0j), dict.fromkeys(worn, 0.0)
    for link in links:
        turn, variance = _match(walk, held, link)
        top[link.child], from_top[link.child] = top[link.parent], from_top[link.parent] * turn
        doubt[link.child] = doubt[link.parent] + variance

    swings = {i: _swing_heading(walk.rate[:, i]) for i in worn if skeleton.swings[i]}
    headings: dict[int, complex] = {}
    for tree in set(top.values()):
        votes = np.array([swing / from_top[i] for i, swing in swings.items() if top[i] == tree])
        # An axis has two ends, so the legs first agree on the line, and then vote on its direction.
        line = np.exp(0.5j * np.angle((votes**2).sum()))
        if votes.any():
            forward = line * np.copysign(1, np.real(votes.sum() / line))
            headings |= {i: forward * from_top[i] for i in worn if top[i] == tree}

    calibration, walked = dict(stated_calibration(suit, held)), set(headings)
    compasses = [i for i in headings if held.sensors.has_north[i]]
    north = np.exp(1j * np.angle(sum(headings[i] for i in compasses)))
    headings |= {i: north for i in worn if i not in headings and compasses and held.sensors.has_north[i]}
    for i in compasses:  # a compass is believed as far as the walk agrees with it
        off_rad = float(np.angle(headings[i] / north))
        share = off_rad**2 / (off_rad**2 + doubt[i] + _COMPASS_RAD**2)
        headings[i], doubt[i] = north * np.exp(1j * share * off_rad), share * doubt[i]

    # A leg that swings askew was turned in the pose, or its heading was matched badly: each as is likely.
    askew_rad = {
        i: float(np.angle((swing / headings[i]) ** 2) / 2) for i, swing in swings.items() if swing and i in headings
    }
    askew_rad = {i: angle for i, angle in askew_rad.items() if abs(angle) < _MAX_REFINEMENT_RAD}
    turned_rad = {
        i: angle * _TURNED_IN_POSE_RAD**2 / (doubt[i] + _TURNED_IN_POSE_RAD**2) for i, angle in askew_rad.items()
    }
    for link in links:
        if skeleton.hinge_axes[link.child].any() and turned_rad.keys() >= {
            link.parent,
            link.child,
        }:  # a straight knee is locked
            turned_rad[link.parent] = turned_rad[link.child] = (turned_rad[link.parent] + turned_rad[link.child]) / 2
    for i, heading in headings.items():
        heading_rad = float(np.angle(heading)) + askew_rad.get(i, 0.0) - turned_rad.get(i, 0.0)
        mounting = held.mounting(suit, i, heading_rad, _BY_WALK_RAD if i in walked else BY_COMPASS_RAD)
        if i in turned_rad and i not in skeleton.sole_segments:  # a foot's axis is its length, wherever it points
            mounting = replace(mounting, segment_from_functional=tuple(from_headings(-turned_rad[i]).tolist()))
        calibration[skeleton.segments[i]] = mounting
    for link in links:
        pair = [skeleton.segments[i] for i in (link.parent, link.child)]
        if link.direct and skeleton.twists[link.child] and calibration.keys() >= set(pair):
            upper, lower = (calibration[name] for name in pair)
            calibration[pair[0]] = _with_hinge(walk, link, upper, lower, shape, skeleton.hinge_axes[link.child])
    return calibration


def _match(walk: _Walk, held: HeldPose, link: Linkage) -> tuple[complex, float]:
    """The turn from the child's earth frame to the parent's under which both see their joint move alike.

    Also its variance. What is left over comes from flesh, and repeats with each step, so more steps do not shrink it.
    """
    parent_sweep, child_sweep = (walk.sweep[:, i] for i in (link.parent, link.child))
    # Of a lever, only the height and the reach are known until the headings are.
    levers = np.concatenate(
        [
            apply(held.scene_from_segment[i], lever)
            for i, lever in ((link.parent, link.parent_lever_m), (link.child, link.child_lever_m))
        ]
    )
    expected = levers * [0, 0, 1, 0, 0, 1]
    reach = np.repeat(np.hypot(levers[0::3], levers[1::3]), 3) * [1, 1, 0, 1, 1, 0]
    stiffness = np.diag(_MISMATCH_M_S**2 / (_LEVER_M**2 + reach**2))
    ours = np.concatenate(
        [parent_sweep, 0 * child_sweep, (walk.velocity[:, link.parent] + parent_sweep @ expected[:3])[..., None]],
        axis=-1,
    )
    theirs = np.concatenate(
        [0 * parent_sweep, child_sweep, (walk.velocity[:, link.child] + child_sweep @ expected[3:])[..., None]], axis=-1
    )
    # The normal equations for every heading, from sums over the walk that are made once.
    turns = np.stack([apply(from_headings(_TRIED_HEADINGS_RAD), axis) for axis in np.eye(3)], axis=-1)
    mixed = np.einsum("hab,aibj->hij", turns, np.einsum("tai,tbj->aibj", ours, theirs))
    normal = (
        np.einsum("tai,taj->ij", ours, ours)
        + np.einsum("tai,taj->ij", theirs, theirs)
        - mixed
        - mixed.transpose(0, 2, 1)
    )
    pull = normal[:, :6, 6:]
    cost = normal[:, 6, 6] - (pull * np.linalg.solve(normal[:, :6, :6] + stiffness, pull)).sum(axis=(1, 2))
    best = int(cost.argmin())
    before, at, after = cost.take([best - 1, best, best + 1], mode="wrap")
    between = 0.5 * (before - after) / max(before - 2 * at + after, 1e-12)
    curvature = max(before - 2 * at + after, 1e-12) / _TRIED_HEADINGS_RAD[1] ** 2
    return complex(np.exp(1j * (best + between) * _TRIED_HEADINGS_RAD[1])), float(_MISFIT_TO_VARIANCE * at / curvature)


def _main_axis(rates: Floats) -> Floats | None:
    """Of rates in a plane, if they clearly have one."""
    variances, axes = np.linalg.eigh(rates.T @ rates / len(rates))
    clear = variances[-1] > max(_CLEAR_SWING * variances[-2], _LEAST_SWING_RAD_S**2)
    return axes[:, -1] if clear else None


def _swing_heading(rate: Floats) -> complex:
    """The heading that makes a leg's swing axis y, or zero. Its length is how sure its direction is.

    A leg swings forward quickly, and back, on the ground, slowly: for most of the time its rate about y is positive.
    """
    axis = _main_axis(rate[:, :2])
    if axis is None:
        return 0j
    pitch = rate[:, :2] @ axis
    sureness = float(np.mean(np.tanh(pitch / (0.3 * pitch.std()))))
    return 1j / complex(*axis) * (sureness or 1e-3)


def _with_hinge(walk: _Walk, link: Linkage, upper: Mounting, lower: Mounting, shape: Shape, hinge: Floats) -> Mounting:
    """Turn an upper arm's functional axes about its length, so that the elbow bends about the skeleton's axis."""
    scene_from_upper = upper.scene_from_segment(walk.earth_from_sensor[:, link.parent])
    upper_rate, lower_rate = (
        apply(compose(from_headings(mounting.heading_rad), walk.earth_from_sensor[:, i]), walk.sensor_rate[:, i])
        for mounting, i in ((upper, link.parent), (lower, link.child))
    )
    forearm = apply(
        lower.scene_from_segment(walk.earth_from_sensor[:, link.child]), normalise(shape.tips_m[link.child])
    )
    bending = lower_rate - upper_rate
    bending -= forearm * (bending * forearm).sum(axis=1, keepdims=True)
    length = normalise(shape.tips_m[link.parent])
    axis = _main_axis(apply(invert(scene_from_upper), bending) @ np.column_stack([hinge, np.cross(length, hinge)]))
    twist_rad = 0.0 if axis is None else float(np.angle(complex(*axis) ** 2) / 2)
    if abs(twist_rad) > _MAX_REFINEMENT_RAD:
        return upper
    return replace(upper, segment_from_functional=tuple(from_rotation_vectors(length * twist_rad).tolist()))

"""What is kept for each limb: two segments with a sensor each and a hinge between, such as thigh and shank."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Annotated

import numpy as np

from suitd.base.arrays import Floats, Floats32
from suitd.body.calibration import Mounting
from suitd.body.skeleton import Shape, Skeleton
from suitd.geometry.batch import normalise
from suitd.jit.records import Int32, Record, Records

# The unknowns of each bone, from its first row on, in its segment's frame.
TURN = 0  # a rotation vector: what the mounting lacks
PLACE = 3  # m, from the bone's near end to its sensor
STRETCH = 6  # by what share it is longer than the skeleton's
UPPER = 0
LOWER = 7
AXIS_TURN = 14  # of the hinge about the upper bone, where the pose says little about it, as at the elbow
HINGE_SHIFT = 15  # m along the axis, to where the hinge's own filter has put its centre
SIZE = 16

BINS = 6  # of the hinge's angle
BIN_RAD = 0.35


class Limb(Record):
    upper: Int32  # segments; `lower` is 0 where there is no limb
    lower: Int32
    end: Int32  # the hand or foot, or -1 if it has no sensor
    is_leg: bool
    bones_m: Annotated[Floats, 2, 3]  # upper and lower, as the skeleton has them
    prior: Annotated[Floats, SIZE]
    prior_covariance: Annotated[Floats, SIZE, SIZE]
    # For each range of the hinge's angle: the mean turn between the two first frames, and how much movement showed it
    upper_from_lower: Annotated[Floats32, BINS, 3, 3]
    seen_s: Annotated[Floats32, BINS]
    moved_s: float  # since the last fit
    misfit: float  # (m/s)², of its joints over all movement so far
    misfit_for_s: float
    departure_rad: float  # how far the hinge has lately been from where it was before at the same angle
    strange_for_s: float
    slips: Int32
    solution: Annotated[Floats, SIZE]
    shown: Annotated[Floats, SIZE]  # on its way to the solution
    covariance: Annotated[Floats, SIZE, SIZE]  # of the solution
    # Scratch for the fit
    estimate: Annotated[Floats, SIZE]
    slopes: Annotated[Floats, SIZE]
    spread: Annotated[Floats, SIZE]
    lever_covariance: Annotated[Floats, 6, 6]
    lever_directions: Annotated[Floats, 6, 6]


# How people hold a pose: standard deviations in rad, about the bone, the hinge's axis, and the third direction.
_ARM_RAD = (0.03, 0.16, 0.18)
_ELBOW_RAD = (0.03, 0.14, 0.07)
_LEG_RAD = (0.07, 0.025, 0.03)
_KNEE_RAD = (0.07, 0.07, 0.03)
_ELBOW_AXIS_RAD = 0.5
_LEAST_DOUBT_RAD = 0.03  # of a mounting that was refined before
_PLACE_M = 0.08
_HINGE_SHIFT_M = 0.1
_STRETCH = 0.07
_KNOWN_STRETCH = 0.04
_TURN_ROWS = np.add.outer([UPPER + TURN, LOWER + TURN], np.arange(3))


def _covariance(deviations_rad: tuple[float, float, float], bone: Floats, axis: Floats) -> Floats:
    directions = np.array([bone, axis, np.cross(bone, axis)])
    return np.asarray(directions.T @ np.diag(np.square(deviations_rad)) @ directions)


def bones_m(skeleton: Skeleton, shape: Shape, lower: int) -> Floats:
    return np.asarray(shape.offsets_m[[lower, int(np.argmax(skeleton.parents == lower))]])


def fresh_limbs(skeleton: Skeleton, shape: Shape, mountings: Mapping[int, Mounting]) -> Records[Limb]:
    """One for each of the skeleton's hinges. A rig's pose is exact, so only people have any."""
    hinges = np.flatnonzero(skeleton.hinge_axes.any(axis=1))
    limbs = Limb.zeros(len(hinges))
    for limb, lower in zip(limbs, hinges.tolist(), strict=True):
        upper = int(skeleton.parents[lower])
        ends = np.flatnonzero(skeleton.parents == lower).tolist()
        if skeleton.is_human and upper in mountings and lower in mountings and ends:
            limb["upper"], limb["lower"] = upper, lower
            limb["end"] = ends[0] if ends[0] in mountings else -1
            limb["is_leg"] = skeleton.swings[lower]
            limb["bones_m"] = bones_m(skeleton, shape, lower)
            _set_prior(limb, skeleton, mountings)
    return limbs


@lru_cache(maxsize=1024)
def _pose_covariance(skeleton: Skeleton, lower: int, upper_bone_m: tuple[float, ...]) -> Floats:
    """What is unknown of a limb's turns after a pose. It is slow to make, and a crowd calibrates at once."""
    bone, axis, is_leg = normalise(np.array(upper_bone_m)), skeleton.hinge_axes[lower], skeleton.swings[lower]
    # The limb is off as a whole, and bent besides.
    whole = _covariance(_LEG_RAD if is_leg else _ARM_RAD, bone, axis)
    bend = _covariance(_KNEE_RAD if is_leg else _ELBOW_RAD, bone, axis)
    shares = np.array([-0.5, 0.5] if is_leg else [0.0, 1.0])  # a soft knee leaves the foot under the hip
    covariance, turns = np.zeros((SIZE, SIZE)), _TURN_ROWS.ravel()
    covariance[np.ix_(turns, turns)] = np.tile(whole, (2, 2)) + np.kron(np.outer(shares, shares), bend)
    covariance[AXIS_TURN, AXIS_TURN] = _ELBOW_AXIS_RAD**2 * skeleton.twists[lower]
    covariance[HINGE_SHIFT, HINGE_SHIFT] = _HINGE_SHIFT_M**2
    for first in (UPPER, LOWER):
        place = first + PLACE + np.arange(3)
        covariance[place, place] = _PLACE_M**2
        covariance[first + STRETCH, first + STRETCH] = _STRETCH**2
    return covariance


def _set_prior(limb: Limb, skeleton: Skeleton, mountings: Mapping[int, Mounting]) -> None:
    prior, covariance, lower = limb["prior"], limb["prior_covariance"], int(limb["lower"])
    covariance[:] = _pose_covariance(skeleton, lower, tuple(limb["bones_m"][0].tolist()))
    for which, (first, segment) in enumerate(((UPPER, limb["upper"]), (LOWER, lower))):
        mounting, bone_m = mountings[segment], limb["bones_m"][which]
        prior[first + PLACE : first + PLACE + 3] = bone_m / 2
        if mounting.length_m:
            prior[first + STRETCH] = mounting.length_m / np.linalg.norm(bone_m) - 1
            covariance[first + STRETCH, first + STRETCH] = (0.9 * _KNOWN_STRETCH) ** 2
        if mounting.doubt_rad is not None:
            rows = _TURN_ROWS[which]
            covariance[rows] = covariance[:, rows] = 0.0
            covariance[rows, rows] = np.maximum(mounting.doubt_rad, _LEAST_DOUBT_RAD) ** 2
    limb["solution"] = limb["shown"] = prior
    limb["covariance"] = covariance


def learnt_lengths_m(limbs: Records[Limb]) -> dict[int, float]:
    """By segment, those that movement has shown clearly better than the height tells."""
    lengths_m = {}
    for limb in limbs[limbs["lower"] > 0]:
        for segment, first, bone_m in zip(("upper", "lower"), (UPPER, LOWER), limb["bones_m"], strict=True):
            row = first + STRETCH
            if limb["covariance"][row, row] < _KNOWN_STRETCH**2:
                lengths_m[int(limb[segment])] = float(np.linalg.norm(bone_m) * (1 + limb["solution"][row]))
    return lengths_m

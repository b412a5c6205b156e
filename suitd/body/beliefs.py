"""Beliefs about angles, as probabilities on a grid round the circle, and their combination over a tree.

A grid holds what a mean and a variance cannot: an axis whose two ends are equally likely, or a witness who may lie.
Independent beliefs about one angle are multiplied.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from suitd.base.arrays import Floats

BINS = 180
ANGLES_RAD: Floats = np.arange(BINS) * 2 * np.pi / BINS
ANYTHING: Floats = np.full(BINS, 1 / BINS)

_NARROWEST_RAD = 0.6 * ANGLES_RAD[1]  # a narrower bell would snap to the grid
_NEAR_RAD = np.radians(40)
_WITNESSES_HEARD = 8
_DIFFERENCES = (np.arange(BINS)[:, None] - np.arange(BINS)) % BINS


class AngleEstimate(NamedTuple):
    angle_rad: float
    doubt_rad: float  # the standard deviation of the main peak
    sureness: float  # the probability that the angle is in that peak at all


class Tie(NamedTuple):
    """What is believed of a node's angle less its parent's."""

    parent: int
    difference: Floats


def wrapped(angles_rad: Floats | float) -> Floats:
    return np.asarray((angles_rad + np.pi) % (2 * np.pi) - np.pi)


def normalised(weights: Floats) -> Floats:
    weights = np.maximum(weights, 1e-100)
    return np.asarray(weights / weights.sum())


def around(angle_rad: float, doubt_rad: float, wrong: float = 0.0) -> Floats:
    """A bell. `wrong` is the probability that it says nothing about the angle."""
    bell = normalised(np.exp((np.cos(ANGLES_RAD - angle_rad) - 1) / max(doubt_rad, _NARROWEST_RAD) ** 2))
    return np.asarray((1 - wrong) * bell + wrong * ANYTHING)


def along(angle_rad: float, doubt_rad: float, wrong: float = 0.0) -> Floats:
    """That angle or its opposite."""
    return (around(angle_rad, doubt_rad, wrong) + around(angle_rad + np.pi, doubt_rad, wrong)) / 2


def leaning_to(pull: complex) -> Floats:
    """A faint belief in a direction. The log odds of that direction against its opposite are twice the length."""
    return normalised(np.exp(abs(pull) * np.cos(ANGLES_RAD - np.angle(pull))))


def jointly(beliefs: Iterable[Floats]) -> Floats:
    product = ANYTHING
    for belief in beliefs:
        product = normalised(product * belief)
    return product


def added(first: Floats, second: Floats) -> Floats:
    """The belief about the sum of two angles."""
    return np.asarray(first[_DIFFERENCES] @ second)


def negated(belief: Floats) -> Floats:
    return np.roll(belief[::-1], 1)


def estimate(belief: Floats) -> AngleEstimate:
    peak_rad = ANGLES_RAD[belief.argmax()]
    off_rad = wrapped(ANGLES_RAD - peak_rad)
    near = belief * (np.abs(off_rad) < _NEAR_RAD)
    mean_rad = float(near @ off_rad / near.sum())
    variance = float(near @ (off_rad - mean_rad) ** 2 / near.sum())
    return AngleEstimate(float(wrapped(peak_rad + mean_rad)), variance**0.5, float(near.sum() / belief.sum()))


def settle(own: Mapping[int, Floats], ties: Mapping[int, Tie]) -> dict[int, Floats]:
    """Each node's belief, given everything in its tree: belief propagation. Parents have lower numbers."""
    nodes = sorted(own)
    upward: dict[int, Floats] = {}  # what a node and all below it say about its parent
    downward = dict.fromkeys(nodes, ANYTHING)  # what all the rest say about a node

    def from_below(node: int, without: int | None = None) -> Floats:
        children = (child for child, tie in ties.items() if tie.parent == node and child != without)
        return jointly([own[node], *(upward[child] for child in children)])

    for node in reversed(nodes):
        if node in ties:
            upward[node] = added(from_below(node), negated(ties[node].difference))
    for node in nodes:
        if node in ties:
            parent = ties[node].parent
            downward[node] = added(jointly([from_below(parent, node), downward[parent]]), ties[node].difference)
    return {node: jointly([from_below(node), downward[node]]) for node in nodes}


def pooled(witnesses: Sequence[Floats]) -> Floats:
    """For beliefs whose errors repeat, as those of one joint in stride after stride do.

    The sharpest few are heard, and together they count for two at most.
    """
    sharpness = np.array([1 / (1 - abs(each @ np.exp(1j * ANGLES_RAD))) for each in witnesses])
    heard = np.argsort(-sharpness)[:_WITNESSES_HEARD]
    if not len(heard):
        return ANYTHING
    weights = sharpness[heard] / sharpness.max()
    weights *= min(2 / (weights**2).sum(), 1.0)
    log_belief = weights @ np.log([witnesses[n] for n in heard])
    return normalised(np.exp(log_belief - log_belief.max()))

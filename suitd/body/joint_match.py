"""How two neighbours' level frames are turned against each other, from the joint that both must see moving alike.

With levers p and c from the two sensors to the joint, and a turn d about the vertical, what is left over is

    (velocity + sweep · p) of the parent  -  about_z(d) · (velocity + sweep · c) of the child.

For each d, least squares gives the best levers, held near those that are expected, and the misfit that remains.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from suitd.base.arrays import Floats
from suitd.body.beliefs import BINS, normalised
from suitd.body.stretch import Stretch

LEVER_DOUBT_M = 0.07

_TRIED_RAD = np.arange(0, 2 * np.pi, 2 * np.pi / 36)
_LEVER_WEIGHT_M_S = 0.015  # a lever that is one standard deviation off counts as much as this misfit
_NOISE_M_S = 0.03
# What is left over comes from flesh, and repeats with each step. So a stretch is worth only a few independent samples.
_SAMPLES_WORTH = 10.0


class Lever(NamedTuple):
    """Where a joint is expected, in a sensor's frame."""

    mean_m: Floats
    covariance_m2: Floats

    @classmethod
    def near(cls, mean_m: Floats) -> "Lever":
        return cls(mean_m, LEVER_DOUBT_M**2 * np.eye(3))

    @classmethod
    def at_any_bearing(cls, upright_m: Floats, up: Floats) -> "Lever":
        """Of a lever in the upright body, only the height and the reach are known until forward is."""
        level = np.eye(3) - np.outer(up, up)
        return cls(upright_m[2] * up, LEVER_DOUBT_M**2 * np.eye(3) + (upright_m[:2] @ upright_m[:2]) * level)


class JointMatch:
    """Two sensors over those stretches in which both were there."""

    def __init__(self, stretches: Sequence[Stretch], parent: int, child: int) -> None:
        self.stretches = [each for each in stretches if each.inertial[parent] and each.inertial[child]]
        self._moments = np.array([_moments(each, parent, child) for each in self.stretches]).reshape(-1, 3, 7, 7)

    def misfits(self, parent: Lever, child: Lever) -> Floats:
        """(stretch, turn): the mean square of what is left over, in m²/s², for each of the beliefs' angles."""
        stiffness, shift = np.zeros((6, 6)), np.eye(7)
        stiffness[:3, :3] = _LEVER_WEIGHT_M_S**2 * np.linalg.inv(parent.covariance_m2)
        stiffness[3:, 3:] = _LEVER_WEIGHT_M_S**2 * np.linalg.inv(child.covariance_m2)
        shift[:6, 6] = np.concatenate([parent.mean_m, child.mean_m])  # so that the unknowns count from what is expected
        weights = np.column_stack([np.ones(len(_TRIED_RAD)), np.cos(_TRIED_RAD), np.sin(_TRIED_RAD)])
        normal = np.einsum("dk,skij->sdij", weights, shift.T @ self._moments @ shift)
        pull = normal[..., :6, 6:]
        gained = (pull * np.linalg.solve(normal[..., :6, :6] + stiffness, pull)).sum(axis=(-2, -1))
        coarse = normal[..., 6, 6] - gained
        fine = np.fft.irfft(np.fft.rfft(coarse), BINS) * BINS / len(_TRIED_RAD)
        return np.asarray(np.maximum(fine, 0.0) + _NOISE_M_S**2)

    def turns(self, parent: Lever, child: Lever) -> list[Floats]:
        """For each stretch, the belief about the turn from the child's level frame to the parent's."""
        return [normalised(np.exp(-_SAMPLES_WORTH / 2 * (row / row.min() - 1))) for row in self.misfits(parent, child)]

    def surprise(self, parent: Lever, child: Lever) -> Floats:
        """For each stretch, the negative log likelihood of these levers at the best turn. Only differences count."""
        return np.asarray(_SAMPLES_WORTH / 2 * np.log(self.misfits(parent, child).min(axis=1)))


def _moments(stretch: Stretch, parent: int, child: int) -> Floats:
    """The normal equations for (p, c, 1), in three parts: the constant one, and the factors of cos d and sin d."""
    ours, theirs = np.zeros((2, len(stretch.velocity), 3, 7))
    ours[..., :3], ours[..., 6] = stretch.sweep[:, parent], stretch.velocity[:, parent]
    theirs[..., 3:6], theirs[..., 6] = stretch.sweep[:, child], stretch.velocity[:, child]

    def product(first: Floats, second: Floats) -> Floats:
        one_way = first.reshape(-1, 7).T @ second.reshape(-1, 7) / len(first)
        return np.asarray(one_way + one_way.T)

    constant = (product(ours, ours) + product(theirs, theirs)) / 2 - product(ours[:, 2], theirs[:, 2])
    by_sine = product(ours[:, 0], theirs[:, 1]) - product(ours[:, 1], theirs[:, 0])
    return np.stack([constant, -product(ours[:, :2], theirs[:, :2]), by_sine])

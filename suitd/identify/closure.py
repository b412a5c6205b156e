"""How well any two sensors move as if a joint held them together.

With levers p and c from the two sensors to the joint, and a turn d from the second's level frame to the first's,

    (velocity + sweep · p) of the first  -  about_z(d) · (velocity + sweep · c) of the second

is near zero at all times. Its mean square is the *misfit*: a quadratic form in (p, c, 1), whose matrix depends on d.
A pair's *gain* is the logarithm of how many times smaller the least misfit is than that of two unrelated sensors.
"""

from functools import cached_property

import numpy as np

from suitd.base.arrays import Floats, Ints
from suitd.identify.sighting import Sighting

JOINED_GAIN = 2.0
"""In real walks neighbours have more than this, and most other pairs less."""

_NOISE_M_S, _NOISE_SHARE = 0.015, 0.025
_TRIED_RAD = np.arange(12) * 2 * np.pi / 12
_FREE_LEVER_STIFFNESS = (0.015 / 0.25) ** 2  # a lever of 0.25 m counts as much as a misfit of 0.015 m/s
_LOUDNESS_OVER_S = 0.7
_QUIET_M_S = 0.25
_PAIRS_AT_A_TIME = 2000
_FIRST, _SECOND = np.array([0, 1, 2, 6]), np.array([3, 4, 5, 6])  # each sensor's places in (p, c, 1)


class Closure:
    def __init__(self, seen: Sighting) -> None:
        # Flesh wobbles in proportion to the movement, so a jump must not drown out a bow.
        loudness = seen.smoothed((seen.velocity**2).sum(axis=-1).mean(axis=1), _LOUDNESS_OVER_S)
        weights = loudness / (loudness + _QUIET_M_S**2)  # so that rest does not dilute the means
        weights = 1 / (loudness + _QUIET_M_S**2) / max((weights / (loudness + _QUIET_M_S**2)).sum(), 1e-9)
        terms = np.concatenate([seen.sweep, seen.velocity[..., None]], axis=-1) * np.sqrt(weights)[:, None, None, None]
        count = self.sensor_count = seen.sensor_count
        level = (terms[:, :, 0] + 1j * terms[:, :, 1]).reshape(len(terms), -1)
        vertical = terms[:, :, 2].reshape(len(terms), -1)
        self._level = (level.conj().T @ level).reshape(count, 4, count, 4).transpose(0, 2, 1, 3)
        self._vertical = (vertical.T @ vertical).reshape(count, 4, count, 4).transpose(0, 2, 1, 3)
        each = np.arange(count)
        self._own = self._level[each, each].real + self._vertical[each, each]

    def forms(self, first: Ints, second: Ints, turns_rad: Floats) -> Floats:
        """(pair, turn, 7, 7), for turns that are (pair, turn) or the same for all pairs."""
        turned = self._level[first, second, None] * np.exp(1j * turns_rad)[..., None, None]
        shared = turned.real + self._vertical[first, second, None]
        forms = np.zeros((*shared.shape[:2], 7, 7))
        forms[..., _FIRST[:, None], _FIRST] += self._own[first, None]
        forms[..., _SECOND[:, None], _SECOND] += self._own[second, None]
        forms[..., _FIRST[:, None], _SECOND] -= shared
        forms[..., _SECOND[:, None], _FIRST] -= shared.swapaxes(-1, -2)
        return forms

    def best_turns_rad(self, first: Ints, second: Ints, near_rad: Floats, within_rad: float) -> Floats:
        """(pair, turn). A joint closes only within a degree or so, so parabolas are laid through the misfit."""
        turns_rad = near_rad
        for step_rad in (within_rad, within_rad / 4):
            before, at, after = (
                _least(self.forms(first, second, turns_rad + each)) for each in (-step_rad, 0, step_rad)
            )
            move = (before - after) / np.maximum(2 * (before - 2 * at + after), 1e-12)
            turns_rad = turns_rad + step_rad * np.clip(move, -1, 1)
        return np.asarray(np.clip(turns_rad, near_rad - within_rad, near_rad + within_rad))

    @cached_property
    def least_misfit(self) -> Floats:
        """(sensor, sensor), in m²/s², with whichever levers and turn fit best."""
        least = np.full((self.sensor_count, self.sensor_count), np.inf)
        first, second = np.triu_indices(self.sensor_count, 1)
        for start in range(0, len(first), _PAIRS_AT_A_TIME):
            pairs = first[start : start + _PAIRS_AT_A_TIME], second[start : start + _PAIRS_AT_A_TIME]
            roughly_rad = _TRIED_RAD[_least(self.forms(*pairs, _TRIED_RAD)).argmin(axis=1), None]
            least[pairs] = _least(self.forms(*pairs, self.best_turns_rad(*pairs, roughly_rad, _TRIED_RAD[1] / 2)))[:, 0]
        return np.asarray(np.minimum(least, least.T) + self.noise)

    @cached_property
    def noise(self) -> Floats:
        """(sensor, sensor): no joint closes better than this misfit."""
        return np.asarray(_NOISE_M_S**2 + _NOISE_SHARE**2 * self.unrelated_misfit)

    @cached_property
    def unrelated_misfit(self) -> Floats:
        """(sensor, sensor): what is left if each sensor only turns about a point of its own."""
        alone = _least(self._own)
        return np.asarray(alone[:, None] + alone + _NOISE_M_S**2)

    @cached_property
    def gain(self) -> Floats:
        """(sensor, sensor), and zero for a sensor with itself."""
        return np.asarray(np.log(np.maximum(self.unrelated_misfit / self.least_misfit, 1.0)))


def _least(forms: Floats) -> Floats:
    """The minimum of quadratic forms whose last variable is 1."""
    pull = forms[..., :-1, -1:]
    stiffness = forms[..., :-1, :-1] + _FREE_LEVER_STIFFNESS * np.eye(forms.shape[-1] - 1)
    return np.asarray(forms[..., -1, -1] - (pull * np.linalg.solve(stiffness, pull)).sum(axis=(-2, -1)))

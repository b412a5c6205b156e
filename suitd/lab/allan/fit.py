"""Which of the five terms a curve shows, and how large they are.

Every subset of the terms is fitted by generalised least squares, weighted with the covariance that it itself implies.
"""

import itertools
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtri, ndtri

from suitd.base.arrays import Bools, Floats, Ints
from suitd.lab.allan.model import TERMS, NoiseModel
from suitd.lab.allan.result import CONFIDENCE, NoiseTerm

# A low-pass takes c/τ² off white noise's variance: quantisation's shape with a minus. It is fitted, and not reported.
_QUANTISATION, _WHITE, _LOW_PASS = 0, 1, len(TERMS)
_MAX_LOW_PASS_SHARE = 0.5  # of the white noise; where it takes more, that shape no longer holds
_SUBSETS = np.array(
    [
        chosen
        for chosen in itertools.product((False, True), repeat=len(TERMS) + 1)
        if any(chosen) and (not chosen[_LOW_PASS] or (chosen[_WHITE] and not chosen[_QUANTISATION]))
    ]
)
# No sensor follows the model exactly. Each variance may be off by the least of these shares that explains the curve.
_TOLERANCES = (0.02, 0.05, 0.12, 0.3, 0.75)
_MISFIT_CHANCE = 1e-3
_COSTS = np.array([13.0] * len(TERMS) + [3.0])  # by how much a term must lower χ²
_RIVAL_MARGIN = 6.0  # and by how much beat any explanation that has another term in its place
_MAX_SLOPE_ERROR = 0.25  # half way to the next term's
_LOW_PASS_REACH_S = 1.0
_LOW_PASS_SAMPLES = 4  # or this far, at a low rate or before a bump
_MIN_POINTS = 6
_FAR_ABOVE = 2.0  # the model over the curve's upper bound
_ITERATIONS = 6


@dataclass(frozen=True)
class Measured:
    """An entry for each of the model's cluster sizes."""

    variance: Floats
    pairs: Ints
    tone_variance: Floats  # the part that is known to be vibration


@dataclass(frozen=True)
class CurveFit:
    terms: dict[str, NoiseTerm]  # those that the curve shows
    variance: Floats  # the model's, NaN where it was not fitted
    degrees_of_freedom: Floats
    tolerance: float
    skipped_points: int = 0  # at the shortest times
    is_poor: bool = False  # the five terms do not explain the whole curve

    @property
    def strain(self) -> tuple[float, int]:
        """Less is better."""
        return self.tolerance, self.skipped_points

    @property
    def is_clean(self) -> bool:
        return self.strain <= (_TOLERANCES[0], 0) and not self.is_poor


@dataclass(frozen=True)
class _Fits:
    """A row for each subset of the terms."""

    points: Ints
    tolerance: float
    powers: Floats
    power_errors: Floats
    variance: Floats  # the model's, at the points
    covariance: Floats  # of the points, relative
    misfits: Floats  # χ², or infinity where a power is not positive

    @property
    def scores(self) -> Floats:
        return np.asarray(self.misfits + _SUBSETS @ _COSTS)

    @property
    def best(self) -> int:
        return int(self.scores.argmin())

    def leads(self, number: int, model: NoiseModel) -> Bools:
        """At which points that term is the largest."""
        return np.asarray((model.design[self.points] * self.powers[self.best]).argmax(axis=1) == number)

    def explains_curve(self) -> bool:
        freedom = max(len(self.points) - _SUBSETS[self.best].sum(), 1)
        return bool(self.misfits[self.best] < chdtri(freedom, _MISFIT_CHANCE))


def fit_curve(model: NoiseModel, measured: Measured, period_s: float) -> CurveFit:
    variance, pairs = measured.variance, measured.pairs
    usable = np.flatnonzero((pairs > 0) & (variance > 0))
    if len(usable) < 3:
        return CurveFit({}, np.full(len(variance), np.nan), np.maximum(pairs / model.sizes, 1), 0.0)
    return _curve_fit(_tightest_fits(model, measured, usable, period_s), model, measured, period_s)


def fit_before_bump(model: NoiseModel, measured: Measured, period_s: float) -> CurveFit | None:
    """For a curve that fits poorly as a whole: the longest beginning of it that fits well."""
    usable = np.flatnonzero((measured.pairs > 0) & (measured.variance > 0))
    starts = (0, int(np.searchsorted(model.sizes[usable], _LOW_PASS_SAMPLES)))
    for end in range(len(usable) - 2, 0, -2):
        for start in (start for start in starts if end - start >= _MIN_POINTS):
            fits = _fit_subsets(model, measured, usable[start:end], _TOLERANCES[0])
            # A low-pass only lowers the points that are skipped.
            hides_excess = start and measured.variance[usable[0]] > model.design[usable[0]] @ fits.powers[fits.best]
            if (
                fits.explains_curve()
                and not hides_excess
                and not (fit := _curve_fit(fits, model, measured, period_s)).is_poor
            ):
                return replace(fit, is_poor=True)
    return None


def bounds(variance: Floats, freedom: Floats) -> tuple[Floats, Floats]:
    """Of the deviation."""
    low, high = (np.sqrt(variance * freedom / chdtri(freedom, (1 + side * CONFIDENCE) / 2)) for side in (-1, 1))
    return low, high


def _curve_fit(fits: _Fits, model: NoiseModel, measured: Measured, period_s: float) -> CurveFit:
    variance, pairs = measured.variance, measured.pairs
    powers = fits.powers[fits.best]
    fitted = np.full(len(variance), np.nan)
    fitted[fits.points] = fits.variance[fits.best]
    scatter = model.relative_covariance(powers[None], pairs)[0].diagonal()
    freedom = np.maximum(2 / np.maximum(scatter, 1e-12), 1)
    # Before the first fitted point a low-pass ties the samples together.
    freedom[: fits.points[0]] = freedom[fits.points[0]]
    terms = {
        term.name: found
        for number, term in enumerate(TERMS)
        if (found := _shown_term(number, fits, model, variance / fitted, period_s))
    }
    # Correlated noise rises like a rate random walk and then falls, where χ² has too few degrees of freedom to object.
    overshoots = bool((np.sqrt(fitted) > _FAR_ABOVE * bounds(variance, freedom)[1]).any())
    is_poor = overshoots or fits.tolerance > _TOLERANCES[1]
    return CurveFit(terms, fitted, freedom, fits.tolerance, int(fits.points[0]), is_poor)


def _tightest_fits(model: NoiseModel, measured: Measured, usable: Ints, period_s: float) -> _Fits:
    """With the least tolerance that will do, and then as few as possible of the shortest times left to the low-pass."""
    sizes = model.sizes[usable]
    starts = [
        start
        for start, size in enumerate(sizes[: max(len(usable) - _MIN_POINTS, 0) + 1])
        if start == 0
        or (size & (size - 1) == 0 and (size * period_s <= _LOW_PASS_REACH_S or size <= _LOW_PASS_SAMPLES))
    ]
    for tolerance in _TOLERANCES:
        if (whole := _fit_subsets(model, measured, usable, tolerance)).explains_curve():
            break
        if _fit_subsets(model, measured, usable[starts[-1] :], tolerance).explains_curve():
            for start in starts[1:]:
                fits = _fit_subsets(model, measured, usable[start:], tolerance)
                # What a low-pass hides is the beginning of the white noise, and never all of it.
                if fits.explains_curve() and (sizes[start] <= _LOW_PASS_SAMPLES or fits.leads(_WHITE, model).any()):
                    return fits
    return whole


def _fit_subsets(model: NoiseModel, measured: Measured, points: Ints, tolerance: float) -> _Fits:
    observed, tones, design = measured.variance[points], measured.tone_variance[points], model.design[points]
    # Powers are counted in units of the largest that stays under the curve, which keeps the equations well scaled.
    units = (observed[:, None] / design).min(axis=0)
    design = design * units
    design = np.column_stack([design, -design[:, _QUANTISATION] * design[0, _WHITE] / design[0, _QUANTISATION]])
    shares = _SUBSETS * np.r_[np.ones(len(TERMS)), 0.1]
    unused = np.eye(len(_COSTS)) * ~_SUBSETS[:, None, :]

    def covariance_of(shares: Floats) -> Floats:
        statistical = model.relative_covariance(shares[:, :_LOW_PASS] * units, measured.pairs)[
            :, points[:, None], points
        ]
        return np.asarray(statistical + np.eye(len(points)) * (tolerance**2 + 0.01 * statistical))

    for _ in range(_ITERATIONS):
        expected = shares @ design.T + tones
        columns = design * _SUBSETS[:, None, :] / expected[:, :, None]
        weighted = np.linalg.solve(covariance_of(shares), columns)
        normal = weighted.mT @ columns + unused
        spread = np.linalg.inv(normal * (1 + 1e-10 * np.eye(len(_COSTS))))  # there may be fewer points than terms
        solved = (spread @ weighted.mT @ ((observed - tones) / expected)[:, :, None])[:, :, 0] * _SUBSETS
        shares = np.where(solved > 0, solved, shares / 10)
        shares[:, _LOW_PASS] = np.minimum(shares[:, _LOW_PASS], _MAX_LOW_PASS_SHARE * shares[:, _WHITE])

    covariance, expected = covariance_of(shares), shares @ design.T + tones
    residuals = _normalised(observed / expected, covariance)
    misfits = np.einsum("np,np->n", residuals, np.linalg.solve(covariance, residuals[:, :, None])[:, :, 0])
    misfits[((solved <= 0) & _SUBSETS).any(axis=1) & (_SUBSETS.sum(axis=1) > 1)] = np.inf
    errors = np.sqrt(np.abs(spread.diagonal(axis1=1, axis2=2)))[:, :_LOW_PASS]
    return _Fits(points, tolerance, shares[:, :_LOW_PASS] * units, errors * units, expected, covariance, misfits)


def _normalised(ratios: Floats, covariance: Floats) -> Floats:
    """Ratios less one, freed of χ²'s skew by Wilson and Hilferty's cube root."""
    return np.asarray(3 * (np.cbrt(ratios) - 1) + np.minimum(covariance.diagonal(axis1=-2, axis2=-1), 2) / 3)


def _shown_term(number: int, fits: _Fits, model: NoiseModel, ratios: Floats, period_s: float) -> NoiseTerm | None:
    """The term, if no rival explains the curve as well, it is the largest somewhere, and the slope there is right."""
    powers, sizes = fits.powers[fits.best], model.sizes[fits.points]
    if fits.scores[~_SUBSETS[:, number]].min() < fits.scores[fits.best] + _RIVAL_MARGIN * _is_replaced(number, fits):
        return None
    if number == _QUANTISATION and fits.points[0] > 0:  # it shows from the first point on; this is a bump's flank
        return None
    leads = fits.leads(number, model)
    if not leads.any() or not _follows_slope(leads, sizes, ratios[fits.points], fits.covariance[fits.best]):
        return None
    value = float(np.sqrt(powers[number]) * period_s ** -TERMS[number].slope)
    relative_error = np.hypot(fits.power_errors[fits.best, number] / powers[number], fits.tolerance) / 2
    margin = float(np.exp(ndtri((1 + CONFIDENCE) / 2) * min(relative_error, 2)))
    return NoiseTerm(value, value / margin, value * margin, *(float(size * period_s) for size in sizes[leads][[0, -1]]))


def _is_replaced(number: int, fits: _Fits) -> bool:
    """Whether the best explanation without this term has another in its place."""
    rival = np.where(_SUBSETS[:, number], np.inf, fits.scores).argmin()
    return bool((_SUBSETS[rival] & ~_SUBSETS[fits.best]).any())


def _follows_slope(leads: Bools, sizes: Ints, ratios: Floats, covariance: Floats) -> bool:
    """Whether the curve runs parallel to the model where a term leads, as far as its scatter lets one tell."""
    near = np.convolve(leads, np.ones(3), "same") > 0 if leads.sum() < 3 else leads
    line = np.column_stack([np.ones(near.sum()), np.log(sizes[near])])
    weighted = np.linalg.solve(covariance[np.ix_(near, near)], line)
    spread = np.linalg.inv(weighted.T @ line)
    slope = (spread @ weighted.T @ np.log(ratios[near]) / 2)[1]
    return bool(abs(slope) < max(_MAX_SLOPE_ERROR, 1.5 * np.sqrt(spread[1, 1])))

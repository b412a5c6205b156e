"""One column's Allan deviation, its bounds and terms, and a gyroscope's drift."""

from dataclasses import replace

import numpy as np
from scipy.special import chdtri

from suitd.base.arrays import Floats
from suitd.lab.allan.deviation import allan_variance
from suitd.lab.allan.fit import CurveFit, Measured, fit_curve
from suitd.lab.allan.model import FLICKER_FLOOR, TERMS, NoiseModel
from suitd.lab.allan.result import CONFIDENCE, AllanCurve, GyroDrift
from suitd.lab.allan.tones import find_tones

_VISIBLE_SHARE = 0.1
_DRIFT_POINTS = 400


def allan_curve(samples: Floats, period_s: float, unit: str, model: NoiseModel) -> tuple[AllanCurve, float]:
    """The curve, and the share by which its variances stray from the model."""
    variance, pairs = allan_variance(samples, model.sizes)
    mean = float(np.mean(samples, where=np.isfinite(samples)))
    fit, vibration_hz = _fit(samples, mean, period_s, model, Measured(variance, pairs, np.zeros(len(pairs))))
    kept = pairs > 0
    adev, freedom = np.sqrt(variance[kept]), fit.degrees_of_freedom[kept]
    low, high = (adev * np.sqrt(freedom / chdtri(freedom, (1 + side * CONFIDENCE) / 2)) for side in (-1, 1))
    fitted = np.isfinite(fit.variance[kept])
    # From the first fitted point on: before it a low-pass may hold the curve down.
    limit = float(high[fitted.argmax() :].min()) / FLICKER_FLOOR if kept.any() else 0.0
    curve = AllanCurve(
        unit=unit,
        rate_hz=_rounded(1 / period_s),
        mean=mean,
        tau_s=np.array([_rounded(size * period_s) for size in model.sizes[kept]]),
        adev=adev,
        adev_low=low,
        adev_high=high,
        adev_fit=np.sqrt(fit.variance[kept]),
        **{term.name: fit.terms[term.name].value if term.name in fit.terms else None for term in TERMS},
        terms=fit.terms,
        bias_instability_limit=limit,
        vibration_hz=vibration_hz,
        drift=_drift(samples, mean, period_s) if unit == "rad/s" else None,
    )
    return curve, fit.tolerance


def _fit(
    samples: Floats, mean: float, period_s: float, model: NoiseModel, measured: Measured
) -> tuple[CurveFit, float | None]:
    """If the five terms alone are strained, tones may be the reason."""
    fit = fit_curve(model, measured, period_s)
    if fit.is_clean:
        return fit, None
    tones = find_tones(np.where(np.isfinite(samples), samples - mean, 0.0), model.sizes)
    if tones is None or not (tones.variance > _VISIBLE_SHARE * measured.variance).any():
        return fit, None
    with_tones = fit_curve(model, replace(measured, tone_variance=tones.variance), period_s)
    return with_tones if with_tones.strain <= fit.strain else fit, tones.strongest_per_sample / period_s


def _rounded(value: float) -> float:
    """So that 100 Hz from a column of times gives 0.02 s, not 0.020000000000000004."""
    return float(f"{value:.10g}")


def _drift(samples: Floats, mean: float, period_s: float) -> GyroDrift:
    """A missing sample counts as the mean."""
    residual_rad = np.zeros(len(samples) + 1)
    np.subtract(samples, mean, out=residual_rad[1:], where=np.isfinite(samples))
    np.cumsum(residual_rad, out=residual_rad)
    largest_rad = float(max(residual_rad.max(), -residual_rad.min())) * period_s
    shown = np.unique(np.linspace(0, len(samples), _DRIFT_POINTS + 1).astype(np.int64))
    time_s, shown_rad = shown.astype(float) * period_s, residual_rad[shown] * period_s
    return GyroDrift(time_s, shown_rad + mean * time_s, shown_rad, largest_rad)

"""One column's Allan deviation, its bounds and terms, and a gyroscope's drift."""

from dataclasses import replace

import numpy as np

from suitd.base.arrays import Floats
from suitd.lab.allan.deviation import allan_variance, centred, running_sum
from suitd.lab.allan.fit import CurveFit, Measured, bounds, fit_before_bump, fit_curve
from suitd.lab.allan.model import FLICKER_FLOOR, TERMS, NoiseModel
from suitd.lab.allan.result import AllanCurve, GyroDrift
from suitd.lab.allan.tones import find_tones

_VISIBLE_SHARE = 0.1
_DRIFT_POINTS = 400


def allan_curve(samples: Floats, period_s: float, unit: str, model: NoiseModel) -> tuple[AllanCurve, bool]:
    """The curve, and whether the five terms fit it poorly."""
    known, (noise, mean) = np.isfinite(samples), centred(samples)
    total = running_sum(noise)
    variance, pairs = allan_variance(total, None if known.all() else running_sum(known.astype(float)), model.sizes)
    fit, vibration_hz = _fit(noise, period_s, model, Measured(variance, pairs, np.zeros(len(pairs))))
    kept = pairs > 0
    low, high = bounds(variance[kept], fit.degrees_of_freedom[kept])
    fitted = np.isfinite(fit.variance[kept])
    # From the first fitted point on: before it a low-pass may hold the curve down.
    limit = float(high[fitted.argmax() :].min()) / FLICKER_FLOOR if kept.any() else 0.0
    curve = AllanCurve(
        unit=unit,
        rate_hz=_rounded(1 / period_s),
        mean=mean,
        tau_s=np.array([_rounded(size * period_s) for size in model.sizes[kept]]),
        adev=np.sqrt(variance[kept]),
        adev_low=low,
        adev_high=high,
        adev_fit=np.sqrt(fit.variance[kept]),
        **{term.name: fit.terms[term.name].value if term.name in fit.terms else None for term in TERMS},
        terms=fit.terms,
        bias_instability_limit=limit,
        vibration_hz=vibration_hz,
        drift=_drift(total, mean, period_s) if unit == "rad/s" else None,
    )
    return curve, fit.is_poor


def _fit(noise: Floats, period_s: float, model: NoiseModel, measured: Measured) -> tuple[CurveFit, float | None]:
    """If the five terms alone are strained, tones may be the reason; and if not they, a broad bump."""
    fit, vibration_hz = fit_curve(model, measured, period_s), None
    tones = None if fit.is_clean else find_tones(noise, model.sizes)
    if tones and (tones.variance > _VISIBLE_SHARE * measured.variance).any():
        vibration_hz, humming = tones.strongest_per_sample / period_s, replace(measured, tone_variance=tones.variance)
        if (with_tones := fit_curve(model, humming, period_s)).strain <= fit.strain:
            fit, measured = with_tones, humming
    if fit.is_poor:
        fit = fit_before_bump(model, measured, period_s) or fit
    return fit, vibration_hz


def _rounded(value: float) -> float:
    """So that 100 Hz from a column of times gives 0.02 s, not 0.020000000000000004."""
    return float(f"{value:.10g}")


def _drift(total: Floats, mean: float, period_s: float) -> GyroDrift:
    """From the running sum of the centred rate, in which a missing sample counts as the mean."""
    shown = np.unique(np.linspace(0, len(total) - 1, _DRIFT_POINTS + 1).astype(np.int64))
    time_s, residual_rad = shown.astype(float) * period_s, total[shown] * period_s
    largest_rad = float(max(total.max(), -total.min())) * period_s
    return GyroDrift(time_s, residual_rad + mean * time_s, residual_rad, largest_rad)

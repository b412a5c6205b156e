"""How well two series with gaps agree at every lag, whatever rotation lies between them."""

from dataclasses import dataclass

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.signal import find_peaks

from suitd.base.arrays import Floats, Ints, finite_rows

LEAST_MOTION_S = 1.0


@dataclass(frozen=True)
class Correlation:
    lag_s: Floats  # where in the second series the first begins
    agreement: Floats  # one minus the squared distance over the sum of both variances
    motion_s: Floats  # for how long both move

    def peaks(self, lag_range_s: tuple[float, float]) -> Ints:
        """The best first. Those just outside the range count, as the lags are coarse."""
        step_s = self.lag_s[1] - self.lag_s[0]
        merits = np.where(self.motion_s >= LEAST_MOTION_S, merit(self.agreement, self.motion_s), 0.0)
        merits[(self.lag_s < lag_range_s[0] - step_s) | (self.lag_s > lag_range_s[1] + step_s)] = 0.0
        peaks = find_peaks(merits, height=1e-9, distance=max(0.1 / step_s, 1))[0]
        return np.asarray(peaks[np.argsort(-merits[peaks], kind="stable")])


def merit(agreement: Floats | float, motion_s: Floats | float) -> Floats:
    """Short overlaps agree by chance. Length counts only weakly, or a long likeness would beat a shorter identity."""
    return np.asarray(np.arctanh(np.clip(agreement, 0, 0.9999)) * np.maximum(motion_s, 0) ** 0.25)


def turned_trace(cross: Floats) -> Floats:
    """The most that a rotation makes of the trace of (..., 3, 3) cross-covariances: the optimum of Wahba's problem."""
    values = np.linalg.svd(cross, compute_uv=False)
    return np.asarray(values[..., 0] + values[..., 1] + values[..., 2] * np.sign(np.linalg.det(cross)))


def agreement_of(first: Floats, second: Floats) -> float:
    """The same measure for rows that are already matched."""
    if len(first) < 2:
        return 0.0
    a, b = first - first.mean(axis=0), second - second.mean(axis=0)
    return float(2 * turned_trace(a.T @ b) / max((a**2).sum() + (b**2).sum(), 1e-30))


def correlate(first: Floats, second: Floats, step_s: float, moving_rad_s: float) -> Correlation:
    """For (n, 3) rates or (n, 1) speeds. Each overlap's means are taken out, and a gyroscope's bias with them."""
    size = next_fast_len(len(first) + len(second), real=True)
    lags = np.arange(1 - len(first), len(second))

    def spectra(series: Floats) -> list[Floats]:
        seen = finite_rows(series)
        values = np.where(seen[:, None], series, 0.0)
        power = (values**2).sum(axis=1)
        return [rfft(part.astype(float), size) for part in (seen, power, power > moving_rad_s**2, *values.T)]

    def sums(of_first: Floats, of_second: Floats) -> Floats:
        return np.asarray(irfft(of_first.conj() * of_second, size)[lags])

    (seen_a, power_a, moving_a, *axes_a), (seen_b, power_b, moving_b, *axes_b) = spectra(first), spectra(second)
    count = np.maximum(sums(seen_a, seen_b), 1)
    sum_a = np.column_stack([sums(axis, seen_b) for axis in axes_a])
    sum_b = np.column_stack([sums(seen_a, axis) for axis in axes_b])
    cross = np.stack([np.column_stack([sums(a, b) for b in axes_b]) for a in axes_a], axis=1)
    cross -= sum_a[:, :, None] * sum_b[:, None, :] / count[:, None, None]
    spread = sums(power_a, seen_b) + sums(seen_a, power_b) - (sum_a**2 + sum_b**2).sum(axis=1) / count
    shared = cross[:, 0, 0] if first.shape[1] == 1 else turned_trace(cross)
    agreement = 2 * shared / np.maximum(spread, 1e-4 * count)
    return Correlation(lags.astype(float) * step_s, agreement, np.round(sums(moving_a, moving_b)) * step_s)

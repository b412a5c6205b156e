"""The default synchroniser: try every lag, fit the likeliest ones, and tell a match from a likeness."""

from dataclasses import dataclass, replace

import numpy as np

from suitd.base.arrays import Floats, finite_rows
from suitd.base.errors import SuitdError
from suitd.lab.sync.correlate import LEAST_MOTION_S, agreement_of, correlate, merit
from suitd.lab.sync.fit import Timing, line_through, refine
from suitd.lab.sync.rates import Line, RatePair, Rates, brisk_speed_rad_s

MOST_DRIFT = 0.01
_CANDIDATES = 8
_BLOCK_S = 8.0
# Unrelated recordings of hand-held and pendulum motion reach a merit of about 1.4, and true pairs 5 to 12.
_LEAST_AGREEMENT = 0.85
_LEAST_MERIT = 2.6
_SURE_MERIT = 3.5
_SAME_LAG_S = 0.08
_RIVAL_MISFIT = 2.0


@dataclass(frozen=True)
class Candidate:
    line: Line
    agreement: float
    motion_s: float
    share: float  # of the motion in the recording that has less

    @classmethod
    def along(cls, pair: RatePair, line: Line) -> "Candidate":
        _, sensor, body = pair.matched(line, pair.blur_s)
        motion_s = float((pair.moving(sensor) & pair.moving(body)).sum() * pair.blur_s)
        return cls(line, agreement_of(sensor, body), motion_s, motion_s / max(pair.least_motion_s, LEAST_MOTION_S))

    @property
    def merit(self) -> float:
        return float(merit(self.agreement, self.motion_s)) if self.motion_s >= LEAST_MOTION_S else 0.0

    @property
    def sure(self) -> bool:
        return self.agreement >= _LEAST_AGREEMENT and self.merit >= _SURE_MERIT

    @property
    def convincing(self) -> bool:
        """The ends of two unrelated recordings may look alike, so a weak match must cover most of one."""
        return self.sure or (self.agreement >= _LEAST_AGREEMENT and self.merit >= _LEAST_MERIT and self.share > 0.6)


@dataclass(frozen=True)
class Match:
    timing: Timing
    rival_lags_s: tuple[float, ...]
    sure: bool


def find_match(pair: RatePair, lag_range_s: tuple[float, float], *, with_drift: bool) -> Match:
    """Raises SuitdError if no lag in the range makes the two recordings show one motion."""
    given, pair = pair, pair.capped()
    step_s = max(0.02, pair.blur_s)
    sensor, body = pair.imu.every(step_s), pair.reference.every(step_s)
    correlation = correlate(sensor.rad_s, body.rad_s, step_s, pair.moving_rad_s)
    peaks = correlation.peaks(lag_range_s)[:_CANDIDATES]
    if not len(peaks):
        raise _refusal(given, None, lag_range_s)
    merits = merit(correlation.agreement[peaks], correlation.motion_s[peaks])
    starts = [Line(float(lag_s)) for lag_s in correlation.lag_s[peaks[merits > merits[0] / 2]]]
    lines = [refine(pair, start, with_drift=False, rounds=4).line for start in starts]
    if with_drift:
        drifting = [line for start in starts[:2] if (line := _follow_blocks(pair, sensor, body, start.lag_s))]
        lines += [refine(pair, line, with_drift=True, rounds=4).line for line in (*lines[:2], *drifting)]
    candidates = [Candidate.along(pair, line) for line in lines if abs(line.drift) < MOST_DRIFT]
    best, *others = sorted(candidates, key=lambda each: -each.merit)
    if not best.convincing:
        raise _refusal(given, best, lag_range_s)

    middle_s = np.median(pair.matched(best.line, step_s)[0], keepdims=True)
    equals = _equals(best, others, middle_s)
    # If one of several equals is no offset at all, the two were logged on one clock.
    best, *rivals = sorted(equals, key=lambda each: abs(each.line.lag_s + pair.starts_apart_s) > _SAME_LAG_S / 2)

    timing = refine(given, best.line, with_drift=with_drift)
    if with_drift and not _drift_is_shown(timing):
        level = refine(given, Line(float(best.line.lag_at(middle_s)[0])), with_drift=False)
        timing = replace(level, drift_uncertainty=timing.drift_uncertainty)
    return Match(timing, tuple(each.line.lag_s for each in rivals), best.sure)


def _drift_is_shown(timing: Timing) -> bool:
    """A fit that is too coarse to see a crystal's error mistakes uneven stamps for drift, so it needs more proof."""
    sigmas = 3.5 if timing.drift_uncertainty < 50e-6 else 10.0
    return max(sigmas * timing.drift_uncertainty, 1e-6) < abs(timing.line.drift) < MOST_DRIFT


def _follow_blocks(pair: RatePair, sensor: Rates, body: Rates, lag_s: float) -> Line | None:
    """Over a long recording drift smears the one peak, but short blocks still have sharp ones."""
    size, lag = round(_BLOCK_S / sensor.step_s), round(lag_s / sensor.step_s)
    first, last = max(0, -lag), min(len(sensor.rad_s), len(body.rad_s) - lag) - size
    if last - first < 4 * size:
        return None
    reach = round((0.1 + MOST_DRIFT * (last - first) * sensor.step_s) / sensor.step_s)
    moving = np.cumsum(pair.moving(sensor.rad_s[first + size // 2 : last + size // 2]))
    nodes = []
    for start in first + np.unique(np.searchsorted(moving, np.linspace(1, moving[-1], 24))):
        block, low = sensor.rad_s[start : start + size], max(start + lag - reach, 0)
        around = body.rad_s[low : start + lag + size + reach]
        if finite_rows(block).any() and finite_rows(around).any():
            correlation = correlate(block, around, sensor.step_s, pair.moving_rad_s)
            shift_s = (low - start) * sensor.step_s
            for peak in correlation.peaks((0.0, (len(around) - size) * sensor.step_s))[:1]:
                nodes.append(((start + size / 2) * sensor.step_s, correlation.lag_s[peak] + shift_s))
    return line_through(*np.transpose(nodes)).line if nodes else None


def _equals(best: Candidate, others: list[Candidate], middle_s: Floats) -> list[Candidate]:
    kept = [best]
    for other in others:
        as_good = 1 - other.agreement < _RIVAL_MISFIT * max(1 - best.agreement, 1e-4)
        distinct = all(abs(other.line.lag_at(middle_s) - each.line.lag_at(middle_s))[0] > _SAME_LAG_S for each in kept)
        if as_good and distinct and other.motion_s > best.motion_s / 3:
            kept.append(other)
    return kept


def _refusal(pair: RatePair, best: Candidate | None, lag_range_s: tuple[float, float]) -> SuitdError:
    where = "at any offset" if np.isinf(lag_range_s).all() else "in that range of offsets"
    ratio = brisk_speed_rad_s(pair.imu.rad_s) / max(brisk_speed_rad_s(pair.reference.rad_s), 1e-3)
    if not 1 / 15 < ratio < 15:
        return SuitdError(
            f"the gyroscope turns {ratio:.2g} times as fast as the reference; check its unit (--gyr-unit), "
            "and that both recordings are of the same body and take"
        )
    if best is None:
        return SuitdError(f"the recordings have under a second of motion in common {where}; give ones that overlap")
    return SuitdError(
        f"the recordings do not show the same motion {where}: at best their rates agree {best.agreement:.0%} over "
        f"{best.motion_s:.1f} s; check that they are of the same body and take, overlap by several seconds of "
        "motion, and have the right sample rates and right-handed axes"
    )

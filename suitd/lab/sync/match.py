"""The default synchroniser: try every lag, fit the likeliest ones, and tell a match from a likeness."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from suitd.base.arrays import Floats
from suitd.base.errors import SuitdError
from suitd.lab.sync.blocks import MOST_DRIFT, excerpt_lags, follow_blocks
from suitd.lab.sync.correlate import LEAST_MOTION_S, agreement_of, correlate, merit, turned_trace
from suitd.lab.sync.fit import FittedTiming, lag_looks_like_a_turn, refine
from suitd.lab.sync.rates import Line, RatePair, brisk_speed_rad_s

_CANDIDATES = 8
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
    cycles: float  # about how often it turns to and fro

    @classmethod
    def along(cls, pair: RatePair, line: Line) -> "Candidate":
        imu_s, sensor, body = pair.matched(line, pair.blur_s)
        moving = pair.moving(sensor) & pair.moving(body)
        motion_s, agreement = float(moving.sum() * pair.blur_s), agreement_of(sensor, body)
        if motion_s < LEAST_MOTION_S:
            return cls(line, agreement, motion_s, 0.0, 0.0)
        steps = (np.diff(imu_s) < 1.5 * pair.blur_s) & moving[1:]
        shared_change = turned_trace(np.diff(sensor, axis=0)[steps].T @ np.diff(body, axis=0)[steps])
        power = max(sensor[moving].var(axis=0).sum() * moving.sum(), 1e-30)
        frequency_hz = np.sqrt(max(float(shared_change), 0.0) / power) / (2 * np.pi * pair.blur_s)
        return cls(line, agreement, motion_s, motion_s / pair.least_motion_s, float(frequency_hz * motion_s))

    @property
    def merit(self) -> float:
        """Slow motion has few features, and so agrees by chance for longer."""
        return float(merit(self.agreement, min(self.motion_s, 1.5 * self.cycles)))

    @property
    def sure(self) -> bool:
        return self.agreement >= _LEAST_AGREEMENT and self.merit >= _SURE_MERIT

    @property
    def convincing(self) -> bool:
        """The ends of two unrelated recordings may look alike, so a weak match must cover most of one."""
        return self.sure or (self.agreement >= _LEAST_AGREEMENT and self.merit >= _LEAST_MERIT and self.share > 0.6)


@dataclass(frozen=True)
class Match:
    timing: FittedTiming
    rival_lags_s: tuple[float, ...]
    sure: bool


def find_match(pair: RatePair, lag_range_s: tuple[float, float], *, with_drift: bool) -> Match:
    """Raises SuitdError if no lag in the range makes the two recordings show one motion."""
    given, pair = pair, pair.capped()
    candidates = _candidates(pair, lag_range_s, with_drift)
    if not candidates:
        raise _refusal(given, None, lag_range_s)
    best, *others = sorted(candidates, key=lambda each: -each.merit)
    if not best.convincing:
        raise _refusal(given, best, lag_range_s)

    middle_s = np.median(pair.matched(best.line, pair.blur_s)[0], keepdims=True)
    equals = _equals(best, others, middle_s)
    # If one of several equals is no offset at all, the two were logged on one clock.
    best, *rivals = sorted(equals, key=lambda each: abs(each.line.lag_s + pair.starts_apart_s) > _SAME_LAG_S / 2)

    timing = refine(given, Line(float(best.line.lag_at(middle_s)[0])), with_drift=False)
    if with_drift:
        drifted = refine(given, best.line, with_drift=True)
        shown = _drift_is_shown(pair, drifted, timing.line)
        timing = drifted if shown else replace(timing, drift_uncertainty=drifted.drift_uncertainty)
    if lag_looks_like_a_turn(pair, timing.line):
        timing = replace(timing, lag_uncertainty_s=np.inf)
    return Match(timing, tuple(each.line.lag_s for each in rivals), best.sure)


def _candidates(pair: RatePair, lag_range_s: tuple[float, float], with_drift: bool) -> list[Candidate]:
    step_s = max(0.02, pair.blur_s)
    sensor, body = pair.imu.every(step_s), pair.reference.every(step_s)
    correlation = correlate(sensor.rad_s, body.rad_s, step_s, pair.moving_rad_s)
    peaks = correlation.peaks(lag_range_s)
    lags_s, merits = correlation.lag_s[peaks], merit(correlation.agreement[peaks], correlation.motion_s[peaks])
    wanted = (np.arange(len(peaks)) < _CANDIDATES) | (np.abs(lags_s + pair.starts_apart_s) < _SAME_LAG_S)
    starts = [Line(float(lag_s)) for lag_s in lags_s[wanted & (merits > merits.max(initial=0) / 2)]]

    def fitted(lines: Iterable[Line | None], *, with_drift: bool) -> list[Candidate]:
        fits = [refine(pair, line, with_drift=with_drift, rounds=4).line for line in lines if line]
        return [Candidate.along(pair, line) for line in fits if abs(line.drift) < MOST_DRIFT]

    candidates = fitted(starts, with_drift=False)
    if with_drift:
        followed = [follow_blocks(pair, sensor, body, start.lag_s) for start in starts[:2]]
        candidates += fitted([each.line for each in candidates[:2]] + followed, with_drift=True)
        if not any(each.sure and each.share > 0.5 for each in candidates):
            excerpt_lags_s = excerpt_lags(pair, sensor, body, lag_range_s)
            candidates += fitted((follow_blocks(pair, sensor, body, each) for each in excerpt_lags_s), with_drift=True)
    low_s, high_s = lag_range_s
    return [each for each in candidates if low_s - _SAME_LAG_S < each.line.lag_s < high_s + _SAME_LAG_S]


def _drift_is_shown(pair: RatePair, timing: FittedTiming, level: Line) -> bool:
    if not max(3.5 * timing.drift_uncertainty, 1e-6) < abs(timing.line.drift) < MOST_DRIFT:
        return False
    # A fit that is too coarse to see a crystal's error takes uneven stamps for drift, so it must halve the misfit.
    misfit, level_misfit = (1 - Candidate.along(pair, line).agreement for line in (timing.line, level))
    return timing.drift_uncertainty < 50e-6 or misfit < level_misfit / 2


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
        "motion, and have the right sample rates, right-handed axes, and quaternions from body to lab"
    )

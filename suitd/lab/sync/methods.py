"""Find how a reference's clock runs against an IMU's, by any of the methods."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from suitd.base.arrays import Floats, finite_rows
from suitd.base.errors import SuitdError
from suitd.base.names import suggest
from suitd.files.imu.recording import ImuRecording
from suitd.files.reference.recording import Reference
from suitd.lab.fuse import fuse
from suitd.lab.sync.dtw import warp
from suitd.lab.sync.fit import FittedTiming, line_through
from suitd.lab.sync.match import Candidate, find_match
from suitd.lab.sync.pca_tsa import frame_rotations, nodal_lags
from suitd.lab.sync.rate_search import rate_search
from suitd.lab.sync.rates import Line, RatePair, rate_pair
from suitd.lab.sync.result import Sync, Warp

METHODS = ("default", "pca-tsa", "rate-search", "dtw")
_LOST_S = 0.2


def synchronise(
    imu: ImuRecording,
    reference: Reference,
    *,
    method: str = "default",
    offset_range_s: tuple[float, float] | None = None,
    drift: bool = True,
    orientations: ArrayLike | None = None,
    band_s: float = 0.5,
    seed: int = 0,
) -> Sync:
    """Raises SuitdError unless the two show the same motion. docs/alignment.md describes the methods.

    `orientations` are earth from sensor for each of the IMU's rows. pca-tsa and dtw need them, and otherwise
    take the default filter's. `band_s` and `seed` are dtw's.
    """
    low_s, high_s = offset_range_s or (-np.inf, np.inf)
    if method not in METHODS:
        raise SuitdError(f'"{method}" is no method of synchronisation; {suggest(method, METHODS)}')
    if not low_s <= high_s:
        raise SuitdError(f"the offsets from {low_s:g} to {high_s:g} s are no range; give the lower one first")
    if not 0 < band_s < np.inf or seed < 0:
        raise SuitdError(f"the band is {band_s:g} s and the seed {seed}; give a positive band, and a seed from 0 up")
    pair = rate_pair(imu, reference)
    lag_range_s = low_s - pair.starts_apart_s, high_s - pair.starts_apart_s
    # The papers' methods always give an answer, so this one also says whether there is any, or more than one.
    match = find_match(pair, lag_range_s, with_drift=drift)
    since_start_s = np.asarray(imu.time_s, float) - pair.imu_start_s

    if method == "default":
        sync = _sync_of(pair, match.timing, method)
    elif method == "rate-search":
        sync = _sync_of(pair, rate_search(pair, lag_range_s), method)
    elif method == "pca-tsa":
        imu_s, lag_s = nodal_lags(pair, lag_range_s)
        sync = _sync_of(pair, line_through(imu_s, lag_s, with_drift=drift), method)
        sync = replace(sync, warp=Warp(pair.imu_start_s + imu_s, pair.starts_apart_s + lag_s))
        reference_s = sync.warped_time_s(imu.time_s) - pair.reference_start_s
        rotations = frame_rotations(pair, reference, since_start_s, reference_s, _orientations(imu, orientations))
        sync = replace(sync, lab_from_earth=rotations[0], body_from_sensor=rotations[1])
    else:
        estimate = Reference(since_start_s, _orientations(imu, orientations))
        path = warp(pair, reference, estimate, match.timing.line, band_s, seed, drift=drift)
        sync = replace(
            _sync_of(pair, path.timing, method),
            warp=Warp(pair.imu_start_s + path.imu_s, pair.starts_apart_s + path.lag_s),
            lab_from_earth=path.lab_from_earth,
            body_from_sensor=path.body_from_sensor,
        )

    offsets_s = [pair.starts_apart_s + lag_s for lag_s in (match.timing.line.lag_s, *match.rival_lags_s)]
    notes = [f"{pair.glitches} glitch(es) in the reference were left out"] if pair.glitches else []
    if not match.sure:
        notes.append("the rates agree only loosely, as those of a similar take might; look at them with --plot")
    if not match.timing.lag_uncertainty_s < max(pair.imu_period_s, pair.reference_period_s):
        notes.append("the offset is uncertain by more than a sample; record brisker and less even turns")
    if match.rival_lags_s:
        rivals_s = tuple(sorted(offsets_s, key=lambda offset_s: abs(offset_s - sync.time_offset_s))[1:])
        sync = replace(sync, rival_offsets_s=rivals_s)
        notes.append(
            f"the offset is ambiguous: the motion repeats, and {', '.join(f'{each:.3f}' for each in rivals_s[:3])} s "
            "would fit about as well; narrow it with --offset-range, or record some irregular turns"
        )
    elif _apart_s(pair, line_of(pair, sync), match.timing.line) > _LOST_S:
        raise SuitdError(
            f"{method} ends at an offset of {sync.time_offset_s:.3f} s, but {offsets_s[0]:.3f} s fits much better; "
            "use the default method, or narrow the search with --offset-range"
        )
    return replace(sync, notes=tuple(notes))


def line_of(pair: RatePair, sync: Sync) -> Line:
    drift = 1e-6 * sync.drift_ppm
    return Line(sync.time_offset_s - pair.starts_apart_s + drift * (pair.imu_start_s - sync.at_imu_time_s), drift)


def _apart_s(pair: RatePair, line: Line, other: Line) -> float:
    """Where the two come closest, so that a method without drift is not blamed for that."""
    imu_s = pair.matched(other, pair.blur_s)[0]
    return float(np.abs(line.lag_at(imu_s) - other.lag_at(imu_s)).min())


def _sync_of(pair: RatePair, timing: FittedTiming, method: str) -> Sync:
    found = Candidate.along(pair.capped(), timing.line)
    if method != "default" and found.agreement < 0.5:
        raise SuitdError(
            f"{method} ends at an offset where the rates agree only {found.agreement:.0%}; use the default method"
        )
    return Sync(
        time_offset_s=pair.starts_apart_s + timing.line.lag_s,
        drift_ppm=1e6 * timing.line.drift,
        at_imu_time_s=pair.imu_start_s,
        method=method,
        time_offset_uncertainty_s=timing.lag_uncertainty_s if np.isfinite(timing.lag_uncertainty_s) else None,
        drift_uncertainty_ppm=1e6 * timing.drift_uncertainty if np.isfinite(timing.drift_uncertainty) else None,
        agreement=found.agreement,
        motion_s=found.motion_s,
    )


def _orientations(imu: ImuRecording, given: ArrayLike | None) -> Floats:
    if given is None:
        return fuse(imu.gyr, imu.acc, imu.mag, time_s=imu.time_s, smooth=True).q
    q = np.asarray(given, float)
    if q.shape != (len(imu.time_s), 4) or finite_rows(q).sum() < 2:
        raise SuitdError(
            f"orientations has shape {q.shape}; give ({len(imu.time_s)}, 4) numbers, a row for each sample"
        )
    return q

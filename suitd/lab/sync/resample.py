"""Orientations at other instants than they were recorded at."""

import numpy as np
from numpy.typing import ArrayLike

from suitd.base.arrays import Floats, finite_rows
from suitd.base.errors import SuitdError
from suitd.files.reference.recording import Reference
from suitd.geometry.batch import compose, from_rotation_vectors, invert, normalise, to_rotation_vectors
from suitd.lab.readings import spread_ties

_SAME_INSTANT_S = 1e-6  # a double holds Unix time to a quarter of this


def seen_frames(reference: Reference) -> tuple[Floats, Floats, float]:
    """The strictly rising times and unit quaternions of the frames that show the body, and the frame period."""
    time_s, q = np.asarray(reference.time_s, float), np.asarray(reference.q, float)
    if time_s.ndim != 1 or q.shape != (len(time_s), 4):
        raise SuitdError(f"the reference has times {time_s.shape} and quaternions {q.shape}; give (n,) and (n, 4)")
    order = np.argsort(time_s, kind="stable")[: np.isfinite(time_s).sum()]
    rows = np.column_stack([time_s, q])[order]
    rows = rows[np.diff(rows, axis=0, prepend=np.nan).any(axis=1)]
    seen = finite_rows(rows) & (np.abs(rows[:, 1:]).max(axis=1, initial=0) > 0.1)
    if seen.sum() < 2 or np.ptp(rows[seen, 0]) == 0:
        raise SuitdError("the reference shows the body at fewer than two instants; choose another body or recording")
    time_s = spread_ties(rows[:, 0])
    return time_s[seen], normalise(rows[seen, 1:]), float(np.median(np.diff(time_s)))


def resample_reference(reference: Reference, time_s: ArrayLike, *, max_gap_s: float | None = None) -> Floats:
    """Lab from body (n, 4) at times on the reference's clock, along the short arc between the nearest frames.

    NaN outside the recording, and between frames more than `max_gap_s` apart: by default, where one is missing.
    """
    frame_s, q, period_s = seen_frames(reference)
    wanted_s = np.asarray(time_s, float)
    before = np.clip(np.searchsorted(frame_s, wanted_s, side="right") - 1, 0, len(frame_s) - 2)
    since_s, until_s = wanted_s - frame_s[before], frame_s[before + 1] - wanted_s
    apart_s = frame_s[before + 1] - frame_s[before]
    arcs = to_rotation_vectors(compose(invert(q[before]), q[before + 1]))
    between = compose(q[before], from_rotation_vectors(arcs * np.clip(since_s / apart_s, 0, 1)[..., None]))
    nearest_s = np.minimum(since_s, until_s)
    bridged = (nearest_s > 0) & (apart_s <= (1.75 * period_s if max_gap_s is None else max_gap_s))
    return np.where((bridged | (np.abs(nearest_s) <= _SAME_INSTANT_S))[..., None], between, np.nan)

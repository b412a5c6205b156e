"""From a file's rows to a Reference: in order, of unit length, and with every gap marked. None is filled."""

import numpy as np

from suitd.base.arrays import Bools, Floats, finite_rows
from suitd.base.errors import SuitdError
from suitd.files.reference.recording import Reference
from suitd.geometry.batch import continuous

_LENGTH_TOLERANCE = 0.1
_GAP_PERIODS, _LEAST_GAP_S = 2.5, 0.045


def longest_step_s(time_s: Floats) -> float:
    """A longer step between two rows is a gap, and no jitter of the stamps."""
    return max(_GAP_PERIODS * float(np.median(np.diff(time_s))), _LEAST_GAP_S)


def to_reference(time_s: Floats, q: Floats, body: str, notes: list[str], scored: Bools | None = None) -> Reference:
    q = _unit_or_nan(q)
    rows = np.argsort(time_s, kind="stable")
    repeated = ~np.diff(np.column_stack([time_s, np.nan_to_num(q)])[rows], axis=0).any(axis=1)
    rows = rows[np.append(True, ~repeated)]
    time_s, q = time_s[rows], q[rows]
    # Different rows under one stamp come from a coarse clock. Those under the last have no next one to be spread to.
    firsts = np.flatnonzero(np.diff(time_s, prepend=-np.inf) > 0)
    if len(firsts) < 2:
        raise SuitdError("it has only one instant; export the whole trial")
    kept = np.arange(firsts[-1] + 1)
    time_s, q, rows = np.interp(kept, firsts, time_s[firsts]), q[kept], rows[kept]

    steps_s = np.diff(time_s)
    period_s = float(np.median(steps_s))
    holes = 1 + np.flatnonzero(steps_s > longest_step_s(time_s))
    time_s, q = np.insert(time_s, holes, time_s[holes - 1] + period_s), np.insert(q, holes, np.nan, axis=0)
    seen = finite_rows(q)
    q[seen] = continuous(q[seen])
    if not seen.all():
        notes = [*notes, _gap_note(time_s, seen, period_s)]
    return Reference(time_s, q, body, tuple(notes), None if scored is None else np.insert(scored[rows], holes, False))


def _unit_or_nan(q: Floats) -> Floats:
    length = np.linalg.norm(np.where(np.abs(q) < 1e9, q, np.nan), axis=1)
    written, unit = length > 0, np.abs(length - 1) < _LENGTH_TOLERANCE  # RepoIMU's gaps are zeros
    if not written.any():
        raise SuitdError("the body is never seen; choose another body or trial")
    if unit.sum() < written.sum() / 2:
        raise SuitdError(
            f"its quaternions are about {np.median(length[written]):.3g} long, not 1; check the columns' names"
        )
    return np.asarray(q / np.where(unit, length, np.nan)[:, None])


def _gap_note(time_s: Floats, seen: Bools, period_s: float) -> str:
    edges = np.flatnonzero(np.diff(~seen, prepend=False, append=False))
    starts_s, ends_s = np.append(time_s, time_s[-1] + period_s)[edges].reshape(-1, 2).T
    spans_s = ends_s - starts_s
    return (
        f"the body is not seen for {spans_s.sum():.2f} s in {len(spans_s)} gap(s), "
        f"the longest of {spans_s.max():.2f} s at {starts_s[spans_s.argmax()]:.2f} s"
    )

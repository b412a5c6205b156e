"""One rigid body as an optical system saw it."""

from dataclasses import dataclass

from suitd.base.arrays import Bools, Floats


@dataclass(frozen=True)
class Reference:
    time_s: Floats  # rising, on the reference's own clock
    q: Floats  # (row, 4), lab from body, in a right-handed lab frame; NaN where the body was not seen
    body: str = ""
    notes: tuple[str, ...] = ()  # what was inferred or left out
    scored: Bools | None = None  # the rows that count in an evaluation, where the file says; else all do

"""One rigid body as an optical system saw it."""

from dataclasses import dataclass

from suitd.base.arrays import Floats


@dataclass(frozen=True)
class Reference:
    time_s: Floats  # rising, on the reference's own clock
    q: Floats  # (row, 4), lab from body, in a right-handed lab frame; NaN where the body was not seen
    body: str = ""
    notes: tuple[str, ...] = ()  # what was inferred or left out

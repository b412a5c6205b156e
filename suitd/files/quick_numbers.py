"""Plain decimal numbers from delimited text, several times as fast as NumPy's parser and with the same results."""

import locale

import numpy as np
from numba import types

from suitd.base.arrays import Bytes, Floats, Ints
from suitd.jit.compiler import helper, kernel

_ZERO, _NINE, _POINT, _COMMA, _MINUS, _PLUS, _BLANK, _END, _E = b"09.,-+ \ne"
_EXACT_POWERS = np.array([float(10**n) for n in range(23)])
_EXACT_DIGITS = 15

_strtod = types.ExternalFunction("strtod", types.float64(types.uintp, types.uintp))


def parse_plain_rows(lines: list[str], delimiter: str, cell_count: int, columns: list[int]) -> Floats | None:
    """None unless every line has that many cells, and those in `columns` are plain numbers."""
    place_of, values = np.full(cell_count, -1), np.empty((len(lines), len(columns)))
    if max(columns) >= cell_count or len(set(columns)) < len(columns) or locale.localeconv()["decimal_point"] != ".":
        return None
    place_of[columns] = range(len(columns))
    text = np.frombuffer(bytearray("".join([*lines, "\n\0"]).encode(errors="replace")), np.uint8)
    return values if _parse(text, ord(delimiter), place_of, _EXACT_POWERS, values) else None


@helper
def _digits(text: Bytes, at: int, value: int) -> tuple[int, int]:
    while _ZERO <= text[at] <= _NINE:
        at, value = at + 1, 10 * value + text[at] - _ZERO
    return at, value


@helper
def _number(text: Bytes, start: int, delimiter: int, powers: Floats) -> tuple[int, float]:
    """Where it ends, or -1; and its value."""
    first = start + (text[start] == _MINUS or text[start] == _PLUS)
    at, whole = _digits(text, first, 0)
    count, exponent = at - first, 0
    if text[at] == _POINT or (text[at] == _COMMA and delimiter != _COMMA):
        text[at], point = _POINT, at + 1
        at, whole = _digits(text, point, whole)
        count, exponent = count + at - point, point - at
    if text[at] | 0x20 == _E:
        sign = text[at + 1]
        first = at + 1 + (sign in (_MINUS, _PLUS))
        at, written = _digits(text, first, 0)
        if not 0 < at - first < 5:
            return -1, 0.0
        exponent += -written if sign == _MINUS else written
    if count == 0:
        return -1, 0.0
    if count > _EXACT_DIGITS or abs(exponent) >= len(powers):
        return at, float(_strtod(text.ctypes.data + start, 0))
    # Both factors are exact, so the one rounding is the right one.
    value = whole * powers[exponent] if exponent >= 0 else whole / powers[-exponent]
    return at, -value if text[start] == _MINUS else value


@kernel
def _parse(text: Bytes, delimiter: int, place_of: Ints, powers: Floats, values: Floats) -> bool:
    at = 0
    for row in range(len(values)):
        for cell in range(len(place_of)):
            while text[at] == _BLANK and delimiter != _BLANK:
                at += 1
            if place_of[cell] >= 0:
                at, values[row, place_of[cell]] = _number(text, at, delimiter, powers)
            else:
                while text[at] != delimiter and text[at] != _END and at < len(text) - 2:
                    at += 1
            if at < 0 or text[at] != (delimiter if cell < len(place_of) - 1 else _END):
                return False
            at += 1
    return True

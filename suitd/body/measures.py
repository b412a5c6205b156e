"""A person's height and shoe as people write them, and whether they can be one body's."""

import re
import unicodedata
from collections.abc import Mapping
from typing import NamedTuple

from suitd.base.errors import SuitdError
from suitd.body.anthropometry import SHOE_ALLOWANCE_M, human_lengths_m

_INCH_M = 0.0254
_METRES_PER = {"m": 1.0, "cm": 0.01, "mm": 0.001, "in": _INCH_M, "ft": 12 * _INCH_M}
_UNIT_WORDS = {
    "mm": r"mm|millimet\w+",
    "cm": r"cms?|centimet\w+",
    "m": r"m|met(?:er|re)s?",
    "in": r"in|ins|inch(?:es)?",
    "ft": r"ft|feet",
    "EU": r"eur?|european",
    "UK": r"uk",
    "US": r"usa?",
}
_QUOTES = str.maketrans({"\u2018": "'", "\u2019": "'", "\u2032": "'", "\u201c": '"', "\u201d": '"'})
_NUMBER = r"\d+(?:\.\d*)?(?:e[-+]?\d\d?)?|\.\d+"
_FEET_AND_INCHES = re.compile(rf"([1-8]) ?(?:'|ft\.?|feet|foot|-) ?-?({_NUMBER})? ?(?:\"|''|in\.?|inch(?:es)?)?")
_METRES_AND_CM = re.compile(r"([12]) ?m ?(\d\d)(?: ?cm)?")

HEIGHTS_M = (0.5, 2.8)
_SHOES_M = (0.08, 0.5)
_FOOT_SHARES = (0.11, 0.195)  # of the height. An adult's is about 0.15
_LAST_OVER_FOOT_M = 0.015  # shoe sizes measure the last, on which the shoe is made


class Measure(NamedTuple):
    metres: float
    note: str | None = None  # what was assumed, for the user to see


def unit_in(text: str) -> str | None:
    """The unit or system of sizes that a column's title or a value names. "Height in cm" is not in inches."""
    words = re.findall(r"[^\W\d_]+", text.casefold().replace('"', " in "))
    named = [unit for unit, pattern in _UNIT_WORDS.items() if any(re.fullmatch(pattern, word) for word in words)]
    return next((unit for unit in named if unit != "in"), named[0] if named else None)


def _plain(text: str) -> str:
    text = unicodedata.normalize("NFKC", text.replace("½", ".5")).translate(_QUOTES)
    return " ".join(text.casefold().replace(",", ".").split()).replace(" .5", ".5").removeprefix("+")


def _number_and_unit(text: str, example: str) -> tuple[float, str | None]:
    parts = re.fullmatch(rf"([a-z]*) ?({_NUMBER}) ?([a-z\"]*)\.?", _plain(text))
    unit = unit_in(f"{parts[1]} {parts[3]}") if parts else None
    if not parts or (unit is None and (parts[1] or parts[3])):
        raise SuitdError(f'"{text.strip()[:40]}" is no {example}')
    return float(parts[2]), unit


def read_height(text: str, usual_unit: str | None = None) -> Measure:
    """`usual_unit` is that of the column or the option. A number that is no height in it is read by its size."""
    example = "height; write one such as 175 cm, 1.75 m or 5'9\""
    if feet := _FEET_AND_INCHES.fullmatch(_plain(text)):
        inches = float(feet[2] or 0)
        readings = [Measure((12 * int(feet[1]) + inches) * _INCH_M)] if inches < 12 else []
    elif metric := _METRES_AND_CM.fullmatch(_plain(text)):
        readings = [Measure(int(metric[1]) + int(metric[2]) / 100)]
    else:
        number, unit = _number_and_unit(text, example)
        readings = [Measure(number * _METRES_PER.get(unit, 0))] if unit else _bare_heights(number, usual_unit)
    for metres, note in readings:
        if HEIGHTS_M[0] <= metres <= HEIGHTS_M[1]:
            return Measure(round(metres, 4), note and f"height {text.strip()} is read as {note}: {100 * metres:.0f} cm")
    raise SuitdError(f'"{text.strip()[:40]}" is no person\'s {example}')


def _bare_heights(number: float, usual_unit: str | None) -> list[Measure]:
    """The likeliest first. Nobody under 90 cm wears a suit, and 5.9 feet may mean 5'9" or 5'11"."""
    if 48 <= number < 90:
        return [Measure(number * _INCH_M, None if usual_unit == "in" else "inches")]
    words = {"m": "metres", "cm": "centimetres", "mm": "millimetres"}
    return [
        Measure(number * _METRES_PER[unit], None if usual_unit in (unit, None) else word)
        for unit, word in words.items()
        if unit == "m" or number * _METRES_PER[unit] >= 0.9
    ]


def read_shoe(text: str, height_m: float | None, usual_unit: str | None = None) -> Measure:
    """The length of the shoe, from that or from its size. `usual_unit` may also be "size", of an unknown system."""
    number, unit = _number_and_unit(text, "shoe length or size; write one such as 28 cm or EU 42")
    if unit:
        units = [unit]
    elif usual_unit in ("UK", "US", "EU", "in"):
        units = [usual_unit]
    else:
        units = ["EU", "cm", "m", "mm"] if usual_unit == "size" and number >= 31 else ["cm", "m", "mm", "EU"]
    for each in units:
        metres = _shoe_m(number, each)
        if _SHOES_M[0] <= metres <= _SHOES_M[1] and (_fits(height_m, metres) if height_m else True):
            if (
                unit
                or each == usual_unit
                or (each, usual_unit) == ("EU", "size")
                or (each in _METRES_PER and not usual_unit)
            ):
                return Measure(round(metres, 4))
            read_as = f"{each} size" if each not in _METRES_PER else each
            return Measure(round(metres, 4), f"shoe {text.strip()} is read as {read_as}: {100 * metres:.1f} cm long")
    if not unit and 1 <= number <= 16:
        raise SuitdError(f'"{text.strip()}" may be a UK or a US size; say which, as in UK 8 or US 9')
    wearer = f"somebody {100 * height_m:.0f} cm tall" if height_m else "anybody"
    raise SuitdError(f'"{text.strip()[:40]}" is no shoe for {wearer}; write one such as 28 cm, EU 42, UK 8 or US 9')


def _shoe_m(number: float, unit: str) -> float:
    """EU sizes count the last in 2/3 cm, and UK ones in 1/3 inch from 25. Men's US sizes are the UK's plus one."""
    if unit in _METRES_PER:
        return number * _METRES_PER[unit]
    last_m = number / 150 if unit == "EU" else (number + (25 if unit == "UK" else 24)) / 3 * _INCH_M
    return last_m - _LAST_OVER_FOOT_M + SHOE_ALLOWANCE_M


def _fits(height_m: float, shoe_length_m: float) -> bool:
    return _FOOT_SHARES[0] <= (shoe_length_m - SHOE_ALLOWANCE_M) / height_m <= _FOOT_SHARES[1]


def misfit(height_m: float, shoe_length_m: float | None, lengths_m: Mapping[str, float]) -> str | None:
    """Why these are unlikely to be one person's, with the key at fault in front."""
    if shoe_length_m is not None and not _fits(height_m, shoe_length_m):
        return (
            f"shoe_length_m: a shoe {100 * shoe_length_m:.0f} cm long does not go with a height of "
            f"{100 * height_m:.0f} cm; check both, and give the shoe's length, not its size"
        )
    for name, length_m in lengths_m.items():
        if length_m > height_m / 2:
            return f"lengths_m.{name}: {length_m:g} m is over half the height; give the length in metres"
    return None


def is_impossible(height_m: float, shoe_length_m: float | None) -> bool:
    """Whether a part of the body would have a length below zero."""
    return min(human_lengths_m(height_m, shoe_length_m).values()) < 0

"""Segments and sensors as the console shows them and as people say them: "Chest", "left thigh", "00:00:0b"."""

import re
from collections.abc import Collection, Iterable

from suitd.base.errors import SuitdError
from suitd.base.sensor_id import format_sensor_id, parse_sensor_id

_SYNONYMS = {
    **dict.fromkeys(("chest", "sternum", "thorax"), "t8"),
    **dict.fromkeys(("shank", "shin", "calf"), "lowerleg"),
    "sacrum": "pelvis",
    "thigh": "upperleg",
    "lowerarm": "forearm",
}
_SHORT_ID = re.compile(r"\s*([0-9a-f]{2})[:\-. ]?([0-9a-f]{2})[:\-. ]?([0-9a-f]{2})\s*(/\s*\d+)?\s*", re.IGNORECASE)


def _letters(text: str) -> str:
    return re.sub(r"[\W_]+", "", text.casefold())


def segment_named(text: str, segments: Collection[str]) -> str:
    """The segment that is meant. If none is, the text comes back as it is, for the caller to refuse."""
    if text in segments:
        return text
    said = _letters(text)
    side = next((each for each in ("left", "right") if said.startswith(each)), "")
    for wanted in (said, side + _SYNONYMS.get(said.removeprefix(side), "?")):
        if len(meant := [each for each in segments if _letters(each) == wanted]) == 1:
            return meant[0]
    return text


def is_short_id(text: str) -> bool:
    return _SHORT_ID.fullmatch(text) is not None


def short_id(sensor_id: int) -> str:
    """The last three bytes of the address, which are what differs within a box of sensors, and any channel."""
    return format_sensor_id(sensor_id).split(":", 3)[-1]


def sensor_named(text: str, known: Iterable[int]) -> int:
    """From an id in full, or from the short id of a known sensor. Raises SuitdError."""
    short = _SHORT_ID.fullmatch(text)
    try:
        if not short:
            return parse_sensor_id(text)
        wanted = short_id(parse_sensor_id("000000" + "".join(short.groups(""))))
    except ValueError as error:
        raise SuitdError(str(error)) from None
    meant = sorted({each for each in known if short_id(each) == wanted})
    if not meant:
        raise SuitdError(f'the id of no known sensor ends in "{text}"; switch it on, or write all six bytes')
    if len(meant) > 1:
        raise SuitdError(f'"{text}" may be {" or ".join(map(format_sensor_id, meant))}; write all six bytes')
    return meant[0]

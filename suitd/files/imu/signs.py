"""Makers whose accelerometers read -1 g upwards."""

import csv
import re
from enum import Enum

from suitd.files.imu.labels import words_of
from suitd.files.imu.sensors import FileSensor, SignalPlace
from suitd.files.source import Source, open_text

_CORE_MOTION = re.compile(
    r"accelerometer acceleration [xyz]|user acceleration [xyz]"
    r"|rotation rate [xyz].*gravity [xyz]|gravity [xyz].*rotation rate [xyz]"
)


class Sign(Enum):
    USUAL = "usual"
    REVERSED = "reversed"
    UNKNOWN = "unknown"


def stated_sign(metadata: Source) -> Sign | None:
    """From Sensor Logger's Metadata.csv. On iOS it has Apple's sign, unless it was told to standardise."""
    with open_text(metadata) as (text, _):
        lines = [line for line in text.read(10_000).splitlines() if "platform" in line.lower() or line.strip(' ,;\t"')]
    first = next((number for number, line in enumerate(lines) if "platform" in line.lower()), None)
    if first is None:
        return None
    delimiter = max(",;\t", key=lines[first].count)
    cells = next(csv.DictReader(lines[first:], delimiter=delimiter, skipinitialspace=True), {})
    row = {str(key).strip().lower(): str(value).strip().lower() for key, value in cells.items()}
    is_apple = row.get("platform") in ("ios", "ipados", "watchos")
    return Sign.REVERSED if is_apple and row.get("standardisation") != "true" else Sign.USUAL


def sign_of(sensor: FileSensor, acc: SignalPlace, is_in_g: bool, stated: Sign | None) -> Sign:
    headings = " ".join(words_of(" ".join(acc.file.headings)))
    is_sensor_loggers = "seconds elapsed" in headings
    if is_sensor_loggers and stated:
        return stated
    if _CORE_MOTION.search(headings) and is_in_g:
        return Sign.REVERSED
    if "heave motion" in headings and "lin acc x" in headings:  # LP-Research
        return Sign.REVERSED
    if not is_sensor_loggers:
        return Sign.USUAL
    if is_in_g:  # only iOS gives it so
        return Sign.REVERSED
    # Only Android has a total, and only what iOS has processed is in m/s² with Apple's sign.
    names = " ".join(each.file.name for each in sensor.places).lower()
    return Sign.USUAL if "total" in names or "uncalibrated" in acc.file.name.lower() else Sign.UNKNOWN

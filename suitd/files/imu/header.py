"""Turn a table's header, of one row or several, into a label for each column."""

import re
from collections import Counter
from dataclasses import dataclass

from suitd.base.errors import SuitdError
from suitd.files.imu.labels import Label, instrument_in_name, is_unit, parse_label
from suitd.files.table import Table

_SI = {"gyr": "rad/s", "acc": "m/s2"}
_RATE = re.compile(
    r"(?:update|sample|sampling|output|data)[ _]?(?:rate|freq\w*)[^\d\n]{0,12}"
    r"(\d+(?:[.,]\d+(?=\s*Hz))?(?:\.\d+)?(?:e[-+]\d+)?)\W*(k?)",
    re.IGNORECASE,
)
_COLUMNS_RATE = re.compile(r"(\d+(?:[.,]\d+)?) ?Hz", re.IGNORECASE)
_COLUMNS_SETTING = re.compile(r"\d+(?:[.,]\d+)? ?(?:Hz|s)|sensor mode:.*", re.IGNORECASE)
_NUMBERED = re.compile(r"[ _.]*(?:[\[(]([0-3])[\])]|(?<![\d^/s-])([0-3]))(?=\s*(?:[\[(].*)?$)")


@dataclass(frozen=True)
class Header:
    headings: list[str]
    labels: dict[int, Label]  # by column
    units: dict[str, str]  # that the file's format implies, by quantity
    rate_hz: float | None
    column_rates_hz: dict[int, float]  # where each column has its own
    reversed_columns: set[int]
    counts_samples: bool | None  # whether its counter does, where the format settles that


def read_header(table: Table, columns: tuple[str, ...] | None = None) -> Header:
    usual, rows = instrument_in_name(table.source.name), _named_by_sensor(table.header_rows())
    if columns is None:
        naming = [row for row in rows if not (_is_settings(row) or _is_remark(row))]
        # As few rows as it takes: those above are titles.
        choices = [_headings(naming[-count:], len(table.usual_row)) for count in range(1, min(len(naming), 4) + 1)]
        headings = max(choices, key=lambda each: _merit(_labels(each, usual)), default=[])
    elif (len(columns) < len(table.usual_row) and any(table.usual_row[len(columns) :])) or len(columns) > len(
        table.usual_row
    ):
        raise SuitdError(
            f"--columns names {len(columns)} columns, and the rows have {len(table.usual_row)}; name each, or write -"
        )
    else:
        headings = [name.strip().lstrip("+-−") or "-" for name in columns]
    preamble = "".join(table.preamble)
    rate = _RATE.search(preamble)
    rate_hz = float(rate[1].replace(",", ".")) * (1000 if rate[2] else 1) if rate else None
    return Header(
        headings,
        _labels(headings, usual),
        _format_units(preamble.lower(), table.source.name.lower()),
        rate_hz or None,
        _column_rates_hz(rows),
        {column for column, name in enumerate(columns or ()) if re.match(r"\s*[-−]\w", name)},
        _counts_samples(preamble.lower()),
    )


def _is_settings(row: list[str]) -> bool:
    """Delsys writes rows of modes, rates and periods among those of names."""
    return any(row) and all(_COLUMNS_SETTING.fullmatch(cell) for cell in row if cell)


def _is_remark(row: list[str]) -> bool:
    """Such as `Date/Time:, 3/5/2024`."""
    return bool(row) and row[0].endswith(":") and sum(map(bool, row)) <= 3


def _column_rates_hz(rows: list[list[str]]) -> dict[int, float]:
    return {
        column: rate_hz
        for row in filter(_is_settings, rows)
        for column, cell in enumerate(row)
        if (found := _COLUMNS_RATE.fullmatch(cell)) and (rate_hz := float(found[1].replace(",", ".")))
    }


def _labels(headings: list[str], usual: str | None) -> dict[int, Label]:
    labels = {column: label for column, heading in enumerate(headings) if (label := parse_label(heading, usual))}
    for first in range(len(headings) - 2):
        if not labels.keys() & range(first, first + 3) and (lettered := _lettered(headings, first)):
            found = [parse_label(heading, usual) for heading in lettered]
            labels |= {column: label for column, label in enumerate(found, first) if label}
    named = {label.quantity for label in labels.values() if not label.guessed}
    return {column: each for column, each in sorted(labels.items()) if not (each.guessed and each.quantity in named)}


def _lettered(headings: list[str], first: int) -> list[str] | None:
    """Three headings that differ only in 0, 1, 2 or 1, 2, 3, with x, y and z in their place."""
    three = headings[first : first + 3]
    numbers = "".join(found[1] or found[2] if (found := _NUMBERED.search(each)) else "-" for each in three)
    if numbers not in ("012", "123") or len({_NUMBERED.sub("", each, count=1) for each in three}) > 1:
        return None
    return [_NUMBERED.sub(f" {axis} ", each, count=1) for axis, each in zip("xyz", three, strict=True)]


def _merit(labels: dict[int, Label]) -> int:
    """Vectors with all three axes and a clock count most, and then units."""
    axes = Counter(
        (quantity, sensor)
        for quantity, sensor, _ in {(each.quantity, each.sensor, each.axis) for each in labels.values()}
    )
    whole = sum(count == 3 or quantity in ("time", "counter") for (quantity, _), count in axes.items())
    return 4 * whole + len({label.quantity for label in labels.values() if label.unit or label.odd_unit})


def _headings(rows: list[list[str]], width: int) -> list[str]:
    """A cell in an upper row covers the empty ones after it; a row of units becomes brackets."""
    width = max(len(rows[-1]), *(len(row) for row in rows if len(row) <= width + 1), 0)
    headings, lowest = [""] * width, True
    for row in reversed(rows):
        cells = (row + [""] * width)[:width]
        if sum(map(is_unit, cells)) >= max(3, sum(map(bool, cells)) / 3):
            headings = [
                f"{heading} {cell if cell[0] in '([' else f'({cell})'}" if cell else heading
                for heading, cell in zip(headings, cells, strict=True)
            ]
            continue
        # Over a first column of times stands a title, or that column's own name.
        first_covers = bool(headings) and bool(re.search(r"(?i)emg|acc|gyr", headings[0]))
        for column in range(width):
            if not lowest and not cells[column] and column > (0 if first_covers else 1):
                cells[column] = cells[column - 1]
            headings[column] = f"{cells[column]} {headings[column]}".strip()
        lowest = False
    return headings


def _named_by_sensor(rows: list[list[str]]) -> list[list[str]]:
    """APDM's format 7 has a sensor's serial number over its first column, and its label three further on."""
    for number, row in enumerate(rows[:-1]):
        if row and row[0].lower().startswith("format="):
            starts = {column for column, cell in enumerate(rows[number + 1]) if cell.lower() == "accelerometer"}
            padded = row + [""] * len(rows[number + 1])
            names = [
                padded[column + 3] or padded[column] if column in starts else ""
                for column in range(len(rows[number + 1]))
            ]
            return [names, *rows[number + 1 :]]
    return rows


def _counts_samples(preamble: str) -> bool | None:
    if re.search(r"packetcounter", preamble):  # Xsens
        return True
    return False if re.search(r"packet number\W+gyroscope x", preamble) else None  # x-IMU numbers all kinds of packet


def _format_units(preamble: str, file_name: str) -> dict[str, str]:
    """For formats whose headers leave their units out."""
    if "devicetag" in preamble or "outputrate" in preamble:  # Movella DOT
        return {"gyr": "deg/s", "acc": "m/s2", "linear": "m/s2", "time": "us"}
    if re.search(r"packetcounter|sampletimefine|//.*firmware version", preamble):  # Xsens MT Manager
        return _SI | {"linear": "m/s2", "time": "100us"} if "//" in preamble else {}
    if "format=" in preamble and "gyroscope" in preamble:  # APDM
        return _SI | {"time": "us"}
    if "vicon orientation" in preamble:  # RepoIMU
        return _SI
    if re.search(r"angular_velocity[./_]x", preamble) and "linear_acceleration" in preamble:  # ROS
        return {"gyr": "rad/s", "linear": "m/s2"}
    if "seconds_elapsed" in preamble:  # Sensor Logger. What iOS gives it unprocessed, or from a watch, is in g.
        is_in_doubt = "uncalibrated" in file_name or "rotationrate" in preamble
        return {"gyr": "rad/s"} if is_in_doubt else _SI | {"linear": "m/s2", "gravity": "m/s2"}
    return {}

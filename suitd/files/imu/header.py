"""Turn a table's header, of one row or several, into a label for each column."""

import re
from collections import Counter
from dataclasses import dataclass

from suitd.base.errors import SuitdError
from suitd.files.imu.labels import Label, is_unit, parse_label, quantity_of, words_of
from suitd.files.table import Table

_SI = {"gyr": "rad/s", "acc": "m/s2"}
_RATE = re.compile(
    r"(?:update|sample|sampling|output)[ _]?(?:rate|freq\w*)[^\d\n]{0,12}(\d+(?:[.,]\d+(?=\s*Hz))?(?:\.\d+)?)\W*(k?)",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Header:
    headings: list[str]
    labels: dict[int, Label]  # by column
    units: dict[str, str]  # that the file's format implies, by quantity
    rate_hz: float | None


def read_header(table: Table, columns: tuple[str, ...] | None = None) -> Header:
    usual = quantity_of(words_of(table.source.name.partition(".")[0]))
    if columns is None:
        rows = _named_by_sensor(table.header_rows())
        # As few rows as it takes: those above are titles.
        choices = [_headings(rows[-count:], len(table.usual_row)) for count in range(1, min(len(rows), 4) + 1)]
        headings = max(choices, key=lambda each: _merit(_labels(each, usual)), default=[])
    elif (len(columns) < len(table.usual_row) and any(table.usual_row[len(columns) :])) or len(columns) > len(
        table.usual_row
    ):
        raise SuitdError(
            f"--columns names {len(columns)} columns, and the rows have {len(table.usual_row)}; name each, or write -"
        )
    else:
        headings = list(columns)
    preamble = "".join(table.preamble)
    rate = _RATE.search(preamble)
    rate_hz = float(rate[1].replace(",", ".")) * (1000 if rate[2] else 1) if rate else None
    return Header(headings, _labels(headings, usual), _format_units(preamble.lower()), rate_hz or None)


def _labels(headings: list[str], usual: str | None) -> dict[int, Label]:
    return {column: label for column, heading in enumerate(headings) if (label := parse_label(heading, usual))}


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
                f"{heading} ({cell.strip('()[] ')})" if cell else heading
                for heading, cell in zip(headings, cells, strict=True)
            ]
            continue
        for column in range(width):
            if not lowest and not cells[column] and column > 1:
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


def _format_units(preamble: str) -> dict[str, str]:
    """For formats whose headers leave their units out."""
    if "devicetag" in preamble or "outputrate" in preamble:  # Movella DOT
        return {"gyr": "deg/s", "acc": "m/s2", "time": "us"}
    if re.search(r"packetcounter|sampletimefine|//.*firmware version", preamble):  # Xsens MT Manager
        return _SI | {"time": "100us"} if "//" in preamble else {}
    if "format=" in preamble and "gyroscope" in preamble:  # APDM
        return _SI | {"time": "us"}
    if "vicon orientation" in preamble:  # RepoIMU
        return _SI
    return _SI | {"linear": "m/s2", "gravity": "m/s2"} if "seconds_elapsed" in preamble else {}  # Sensor Logger

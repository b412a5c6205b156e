"""The sensors in one delimited text file."""

import re
from collections import defaultdict

from suitd.base.errors import SuitdError
from suitd.base.progress import Progress
from suitd.files.imu.header import read_header
from suitd.files.imu.narrow import sniff_narrow_table
from suitd.files.imu.recording import Hints, Stream
from suitd.files.source import Source
from suitd.files.table import sniff_table

_PLAIN = re.compile(r"(gyr|acc)_[xyz]")
_PART_OF_A_DATE = re.compile(r"second|utc.*", re.IGNORECASE)
_MT_TIME = re.compile(r"sample ?time ?fine", re.IGNORECASE)


class TextFile:
    """Reads the header at once, and the numbers on request."""

    def __init__(self, source: Source, hints: Hints) -> None:
        self.name, self._hints = source.name, hints
        self._table = sniff_narrow_table(source) if hints.partial else sniff_table(source)
        self._header = read_header(self._table, hints.columns)
        self.headings = [heading for heading in self._header.headings if heading]
        found: dict[tuple[str, str], dict[int, int]] = defaultdict(dict)
        for column, label in self._header.labels.items():
            if label.axis is not None and found[label.sensor, label.quantity].setdefault(label.axis, column) != column:
                raise SuitdError(f'"{self._header.headings[column]}" is there twice; name each column with --columns')
        self.sensors: dict[str, dict[str, list[int]]] = defaultdict(dict)
        for (sensor, quantity), axes in found.items():
            if len(axes) == 3 or hints.partial:
                self.sensors[sensor][quantity] = [axes[axis] for axis in sorted(axes)]
            elif quantity in ("gyr", "acc", "mag"):
                lacking = " or ".join(name for axis, name in enumerate("xyz") if axis not in axes)
                beside = self._header.headings[min(axes.values())]
                raise SuitdError(f'"{beside}" has no column for {lacking} beside it; name each column with --columns')
        # Leftover words that differ by quantity, as in "Gyro Raw X" and "Accel LN X", do not name sensors.
        quantities = [quantity for each in self.sensors.values() for quantity in each]
        if len(self.sensors) > 1 and len(set(quantities)) == len(quantities):
            self.sensors = {"": {quantity: axes for each in self.sensors.values() for quantity, axes in each.items()}}

    def read(self, sensor: str, progress: Progress) -> Stream:
        header, vectors = self._header, self.sensors[sensor]
        scalars = {quantity: column for quantity in ("time", "counter") if (column := self._best(quantity)) is not None}
        wanted = sorted([*scalars.values(), *(column for axes in vectors.values() for column in axes)])
        rows = self._table.read(wanted, len(header.headings), progress)
        numbers = rows.values()
        values = {quantity: numbers[:, wanted.index(column)] for quantity, column in scalars.items()}
        values |= {
            quantity: numbers[:, [wanted.index(column) for column in axes]] for quantity, axes in vectors.items()
        }
        units = {quantity: unit for quantity, axes in vectors.items() if (unit := self._unit(quantity, axes))}
        if "time" in scalars and (unit := self._time_unit(scalars["time"])):
            units["time"] = unit
        plain = all(
            _PLAIN.fullmatch(header.headings[axes[0]].lower())
            for name, axes in vectors.items()
            if name in ("gyr", "acc")
        )
        stream = Stream(values, units, header.rate_hz, plain and units.get("time") == "s", rows.lines())
        stream.own_names = plain
        for quantity, axes in vectors.items():
            stream.axes[quantity] = "".join("xyz"[header.labels[column].axis or 0] for column in axes)
        if skipped := rows.skipped_lines:
            stream.notes.append(
                f"{self.name}: left out {len(skipped)} line(s) that hold no full row, the first being line {skipped[0]}"
            )
        return stream

    def _best(self, quantity: str) -> int | None:
        """Of the columns that hold numbers: one with a unit, else the first."""
        usual_row, labels = self._table.usual_row, self._header.labels
        usable = [
            column
            for column, label in labels.items()
            if label.quantity == quantity
            and column < len(usual_row)
            and usual_row[column]
            and not _PART_OF_A_DATE.fullmatch(self._header.headings[column])
        ]
        return min(usable, key=lambda column: (labels[column].unit is None, ":" in usual_row[column]), default=None)

    def _time_unit(self, column: int) -> str | None:
        if ":" in self._table.usual_row[column]:
            return "s"
        implied = self._header.units.get("time")
        if implied == "100us" and not _MT_TIME.search(self._header.headings[column]):
            implied = None
        return self._header.labels[column].unit or implied

    def _unit(self, quantity: str, columns: list[int]) -> str | None:
        labels = [self._header.labels[column] for column in columns]
        stated = {label.unit or label.odd_unit for label in labels} - {None}
        if quantity in ("gyr", "acc") and getattr(self._hints, f"{quantity}_unit") is None:
            if len(stated) > 1:
                raise SuitdError(
                    f"the {quantity} columns have different units; convert them, or give --{quantity}-unit"
                )
            if odd := next((label.odd_unit for label in labels if label.odd_unit), None):
                raise SuitdError(
                    f'"{odd}" is no known unit for {quantity}; convert the values, or give --{quantity}-unit'
                )
        return next((label.unit for label in labels if label.unit), self._header.units.get(quantity))

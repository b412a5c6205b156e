"""The tables of Vicon Nexus, OptiTrack Motive and TRC. Each has a header row that begins with "Frame"."""

import itertools
import math
import re
from collections import deque
from dataclasses import dataclass, replace

from suitd.base.errors import SuitdError
from suitd.files.imu.labels import words_of
from suitd.files.reference.layout import Layout
from suitd.files.source import Source, open_text
from suitd.files.table import Table, header_cells, is_blank, parse_cell, sniff_table

_NEXUS = re.compile(r"\W*frame\W+sub[\W_]?frame\b", re.IGNORECASE)
_MOTIVE = re.compile(r"\W*frame\W+time(?:\W+seconds)?\W+[wxyz]\W+[wxyz]\W", re.IGNORECASE)
_TRC = re.compile(r"\W*frame\s?#\W+time\b", re.IGNORECASE)
_NEXUS_SECTIONS = ("trajectories", "segments", "objects")
_NEXUS_TITLE = re.compile(r"\W*(trajectories|segments|objects|devices|joints|model outputs|events)\W*", re.IGNORECASE)
_LINES_KEPT, _LINES_SEARCHED = 12, 400


@dataclass
class _Section:
    above: list[str]  # the lines before the "Frame" row, but for blank ones
    frame_row: str
    start_line: int  # of that row
    end_line: int | None = None

    def table(self, source: Source) -> Table:
        # From the row on, since the rows above hold enough numbers to pass for data.
        table = sniff_table(source, self.start_line, self.end_line)
        return replace(table, sparse=table.delimiter is not None)


def vendor_layouts(source: Source) -> list[Layout]:
    """One for each table that has bodies or markers; none if the file is of no such vendor."""
    sections = _sections(source)
    if not sections:
        return []
    first = sections[0]
    if _TRC.match(first.frame_row):
        return [_trc(first, first.table(source))]
    if _MOTIVE.match(first.frame_row):
        return [_motive(first, first.table(source))] if re.search("(?i)marker|rigid|bone", "".join(first.above)) else []
    wanted = [each for each in sections if _nexus_title(each) in ("", *_NEXUS_SECTIONS)]
    if not wanted:
        raise SuitdError("it has no trajectories and no segments; export one of those from Nexus")
    return [_nexus(each, each.table(source)) for each in wanted]


def _sections(source: Source) -> list[_Section]:
    sections: list[_Section] = []
    above: deque[str] = deque(maxlen=_LINES_KEPT)
    with open_text(source) as (text, _):
        for number, line in enumerate(text):
            if not line[:1].isdigit():
                if is_blank(line):
                    continue
                if _TRC.match(line) or _MOTIVE.match(line):
                    return [_Section(list(above), line, number)]
                if _NEXUS.match(line):
                    sections.append(_Section(list(above), line, number))
                elif sections and sections[-1].end_line is None and _NEXUS_TITLE.fullmatch(line):
                    sections[-1].end_line = number
            if number > _LINES_SEARCHED and not sections:
                break
            above.append(line)
    return sections


def _nexus_title(section: _Section) -> str:
    titles = filter(None, map(_NEXUS_TITLE.fullmatch, reversed(section.above)))
    return next((title[1].lower() for title in titles), "")


def _rate_hz(cell: str) -> float | None:
    value = parse_cell(cell)
    return value if value is not None and value > 0 else None


def _nexus(section: _Section, table: Table) -> Layout:
    """Title, rate, names, axes and units. A segment's RX, RY and RZ are a rotation vector; with RW, a quaternion."""
    axes, *below = table.header_rows() or [[]]
    upwards = [header_cells(line, table.delimiter) for line in reversed(section.above)]
    names = next((row for row in upwards if any(row[2:]) and not row[0]), [])
    rate_hz = next((_rate_hz(row[0]) for row in upwards if row and _rate_hz(row[0]) and not any(row[1:])), None)
    layout = Layout(table, len(axes), frame_column=0, first_frame=1, rate_hz=rate_hz)
    starts = [column for column, name in enumerate(names) if name and column > 1] or [2]
    for start, end in itertools.pairwise([*starts, len(axes)]):
        name = names[start] if start < len(names) else ""
        columns = {axis.lower(): column for column, axis in enumerate(axes[start:end], start)}
        if {"rx", "ry", "rz"} <= columns.keys():
            layout.bodies[name] = [columns[axis] for axis in ("rw", "rx", "ry", "rz") if axis in columns]
            if "rw" not in columns:
                layout.angle_unit_rad = _angle_unit_rad(below, columns["rx"])
        elif {"x", "y", "z"} <= columns.keys():
            layout.markers[name] = [columns[axis] for axis in "xyz"]
    return layout


def _angle_unit_rad(rows: list[list[str]], column: int) -> float:
    unit = rows[0][column].lower()[:3] if rows and column < len(rows[0]) else ""
    if unit not in ("deg", "rad"):
        raise SuitdError("its rotations have no unit; export it again with the row of units, deg or rad")
    return math.pi / 180 if unit == "deg" else 1.0


def _motive(section: _Section, table: Table) -> Layout:
    """A row of settings, and then rows of type, name, id, quantity and axis."""
    axes = header_cells(section.frame_row, table.delimiter)
    rows = [header_cells(line, table.delimiter) + [""] * len(axes) for line in section.above]
    settings = {_key(key): value for row in rows[:-3] for key, value in itertools.pairwise(row)}
    kinds = ("rigidbody", "bone", "marker", "rigidbodymarker", "bonemarker")
    type_row = next((number for number, row in enumerate(rows[:-2]) if _key(row[2]) in kinds), None)
    if type_row is None:
        raise SuitdError("its rows of types and names are missing; export it from Motive with the header")
    groups: dict[tuple[str, str, str], dict[str, int]] = {}
    for column, axis in enumerate(axes[2:], 2):
        group = _key(rows[type_row][column]), rows[type_row + 1][column], _key(rows[-1][column])
        groups.setdefault(group, {}).setdefault(axis.lower(), column)
    layout = Layout(table, len(axes), time_column=1, time_unit="s", frame_column=0)
    local = _key(settings.get("coordinatespace", "")) == "local"
    order = _key(settings.get("rotationtype", ""))
    is_euler = sorted(order) == ["x", "y", "z"]
    for (kind, name, quantity), columns in groups.items():
        if quantity == "rotation" and set("wxyz") <= columns.keys() and not (local and kind == "bone"):
            layout.bodies[name] = [columns[axis] for axis in "wxyz"]
        elif quantity == "rotation" and set("xyz") == columns.keys() and is_euler and not (local and kind == "bone"):
            layout.bodies[name] = [columns[axis] for axis in order]
            layout.euler_order, layout.angle_unit_rad = order, math.pi / 180
        elif quantity == "rotation":
            layout.refusal = (
                f'"{name}" cannot be read; export rotations as quaternions or Euler angles, in global coordinates'
            )
        # A plain marker is where the cameras saw it, and goes before its namesake, which is where the body puts it.
        usable = kind == "marker" or (kind.endswith("marker") and name not in layout.markers)
        if usable and quantity == "position" and set("xyz") <= columns.keys():
            layout.markers[name] = [columns[axis] for axis in "xyz"]
    return layout


def _trc(section: _Section, table: Table) -> Layout:
    """Settings in two rows, and then the markers' names. Writers pad the header freely, so empty cells mean nothing."""

    def filled(line: str) -> list[str]:
        return list(filter(None, header_cells(line, table.delimiter if str(table.delimiter) in line else None)))

    keys, values = map(filled, ["", "", *section.above][-2:])
    settings = dict(zip(map(_key, keys), values, strict=False))
    names = filled(section.frame_row)[2:]
    layout = Layout(table, 2 + 3 * len(names), time_column=1, time_unit="s", frame_column=0)
    layout.rate_hz = _rate_hz(settings.get("datarate", ""))
    for number, name in enumerate(names):
        layout.markers.setdefault(name, [2 + 3 * number + axis for axis in range(3)])
    return layout


def _key(text: str) -> str:
    return "".join(words_of(text))

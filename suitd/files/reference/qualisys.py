"""Qualisys Track Manager's TSV: lines of KEY and values, perhaps a row of headings, and then bodies or markers."""

import itertools
import re
from dataclasses import replace

from suitd.base.errors import SuitdError
from suitd.files.reference.layout import Layout
from suitd.files.source import Source, open_text
from suitd.files.table import Table, header_cells, parse_cell, sniff_table

_SETTING = re.compile(
    r'\W*((?:NO_OF|ANALOG|TIME|DATA|BODY|MARKER|TRAJECTORY|FILE|\w+(?=_ORIGIN))_\w+|FREQUENCY|DESCRIPTION|EVENT)"?([\t,;])',
    re.IGNORECASE,
)
_LINES_SEARCHED = 2000  # each event has one
_OF_A_BODY = 16  # position, three angles, residual, and the matrix


def qualisys_layouts(source: Source) -> list[Layout]:
    """One, or none if the file is no such export."""
    settings, last = dict[str, list[str]](), 0
    with open_text(source) as (text, _):
        for number, line in enumerate(itertools.islice(text, _LINES_SEARCHED)):
            if found := _SETTING.match(line):
                settings[found[1].upper()], last = list(filter(None, header_cells(line, found[2])[1:])), number
            elif settings and line.strip()[:1].isdigit():
                break
    if "NO_OF_FRAMES" not in settings:
        return []
    bodies, markers = settings.get("BODY_NAMES", []), settings.get("MARKER_NAMES", [])
    if not (bodies or markers):
        raise SuitdError("it has no bodies and no markers; export 6D or 3D data from Qualisys Track Manager")
    table = sniff_table(source, last + 1)
    table = replace(table, sparse=table.delimiter is not None)
    headings = [each.lower() for each in next(reversed(table.header_rows()), [])]
    layout = Layout(table, max(len(headings), len(table.usual_row)))
    layout.rate_hz = parse_cell(next(iter(settings.get("FREQUENCY", [])), "")) or None
    leading = _add_bodies(layout, bodies, headings) if bodies else _add_markers(layout, markers, headings)
    if leading >= 2:
        layout.frame_column, layout.time_column, layout.time_unit = 0, 1, "s"
    return [layout]


def _add_bodies(layout: Layout, names: list[str], headings: list[str]) -> int:
    """From the matrix, since the angles are in whatever order the user chose. Returns how many columns come before."""
    firsts = [column for column, heading in enumerate(headings) if heading.endswith("rot[0]")]
    if not firsts:
        filled = _filled_columns(layout.table, _OF_A_BODY * len(names))
        firsts = filled[len(filled) - _OF_A_BODY * len(names) + 7 :: _OF_A_BODY]
    for name, first in zip(names, firsts, strict=False):
        # Rot[0] to Rot[8] go column by column.
        layout.bodies[name] = [first + 3 * column + row for row in range(3) for column in range(3)]
    return firsts[0] - 7


def _add_markers(layout: Layout, names: list[str], headings: list[str]) -> int:
    firsts = [column for column, heading in enumerate(headings) if re.search(r"\bx$", heading)]
    if not firsts:
        filled = _filled_columns(layout.table, 3 * len(names))
        firsts = filled[len(filled) - 3 * len(names) :: 3]
    for name, first in zip(names, firsts, strict=False):
        layout.markers[name] = [first, first + 1, first + 2]
    return firsts[0]


def _filled_columns(table: Table, needed: int) -> list[int]:
    filled = [column for column, cell in enumerate(table.usual_row) if cell]
    if not needed <= len(filled) <= needed + 4:
        raise SuitdError(f"its rows have {len(filled)} numbers, not {needed}; export it with the column header")
    return filled

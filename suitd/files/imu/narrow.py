"""Tables of one or two columns of numbers, whose rows are too short to be told from a title in the usual way."""

import itertools
import math
from dataclasses import replace

from suitd.base.errors import SuitdError
from suitd.files.source import Source, open_text
from suitd.files.table import Table, parse_cell, sniff_table, split

_SNIFFED_LINES = 400
_DELIMITERS = (";", "\t", ",")  # first those that leave decimal commas alone

_Lines = list[tuple[int, str]]


def sniff_narrow_table(source: Source) -> Table:
    """Like `sniff_table`, and a single column will do."""
    with open_text(source) as (text, _):
        lines = [(n, line) for n, line in enumerate(itertools.islice(text, _SNIFFED_LINES)) if line.strip()]
    table = _table(source, lines, _DELIMITERS[0])
    if table is None or len(table.usual_row) > 1 or _has_two_headings(table):
        try:
            table = sniff_table(source)
        except SuitdError:
            if not (table := next(filter(None, (_table(source, lines, each) for each in _DELIMITERS)), None)):
                raise
    # Leading rows with too few numbers are data all the same, if they begin as the others do.
    above = [(n, line) for n, line in lines if n < table.first_line]
    while table.preamble and above[-1][1] == table.preamble[-1] and _is_data(above[-1][1], table):
        table = replace(table, preamble=table.preamble[:-1], first_line=above.pop()[0])
    return table


def _table(source: Source, lines: _Lines, delimiter: str) -> Table | None:
    """If most lines hold a number."""
    rows = [[cell.strip(' "') for cell in line.strip().split(delimiter)] for _, line in lines]
    numbers = [[cell if _is_number(cell) else "" for cell in row] for row in rows]
    if sum(map(any, numbers)) <= len(lines) / 2:
        return None
    usual = max(numbers, key=lambda row: sum(map(bool, row)))
    first = next(place for place, row in enumerate(numbers) if any(row) and len(row) == len(usual))
    return Table(source, delimiter, [line for _, line in lines[:first]], lines[first][0], usual)


def _is_number(cell: str) -> bool:
    return (value := parse_cell(cell)) is not None and not math.isnan(value)


def _has_two_headings(table: Table) -> bool:
    """Then 12,34 is two whole numbers."""
    return "," in table.usual_row[0] and bool(table.preamble) and "," in table.preamble[-1]


def _is_data(line: str, table: Table) -> bool:
    cells = split(line, table.delimiter)
    return len(cells) == len(table.usual_row) and (
        all(parse_cell(cell) is not None for cell in cells) or (len(cells) == 2 and _is_number(cells[0]))
    )

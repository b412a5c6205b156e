"""Tables of one or two columns, whose rows hold too few numbers to be told from a title in the usual way."""

import itertools
import math
from dataclasses import replace

from suitd.base.errors import SuitdError
from suitd.files.source import Source, open_text
from suitd.files.table import Table, parse_cell, sniff_table, split

_SNIFFED_LINES = 400
_DELIMITER = ";"  # any that leaves decimal commas alone


def sniff_narrow_table(source: Source) -> Table:
    """Like `sniff_table`, and a single column will do."""
    with open_text(source) as (text, _):
        lines = [(n, line) for n, line in enumerate(itertools.islice(text, _SNIFFED_LINES)) if line.strip()]
    cells = [parse_cell(line.strip().rstrip(",;")) for _, line in lines]
    numbers = [place for place, cell in enumerate(cells) if cell is not None and not math.isnan(cell)]
    if len(numbers) > len(lines) / 2:
        first = next(place for place in range(numbers[0] + 1) if None not in cells[place : numbers[0]])
        header, usual = [line for _, line in lines[:first]], lines[numbers[0]][1].strip()
        if not ("," in usual and header and "," in header[-1].strip().rstrip(",")):  # two columns of whole numbers
            delimiter = "," if usual.endswith(",") else _DELIMITER
            return Table(source, delimiter, header, lines[first][0], split(usual, delimiter))
    table = sniff_table(source)
    if len(table.usual_row) < 2:
        raise SuitdError("too few of its first rows hold a number; delete the empty ones")
    # Leading rows with a time and nothing else are data, not header.
    above = [(n, line) for n, line in lines if n < table.first_line]
    while table.preamble and above[-1][1] == table.preamble[-1] and _is_data(above[-1][1], table):
        table = replace(table, preamble=table.preamble[:-1], first_line=above.pop()[0])
    return table


def _is_data(line: str, table: Table) -> bool:
    cells = split(line, table.delimiter)
    return len(cells) == len(table.usual_row) and all(parse_cell(cell) is not None for cell in cells)

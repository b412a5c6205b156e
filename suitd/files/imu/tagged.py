"""Tables in which the rows of several instruments or devices take turns, told apart by a column of names."""

import csv
import itertools
import re
from collections import Counter, defaultdict
from dataclasses import dataclass
from functools import lru_cache

from suitd.files.imu.labels import instrument_in_name, parse_label, words_of
from suitd.files.source import Excerpt, Source, line_in_file, open_text
from suitd.files.table import header_cells, parse_cell, split

_SNIFFED_LINES = 2000
_LEAST_ROWS = 5
_FIRST_COLUMNS = 6  # in which a column of instruments is looked for, besides the last
_DEVICE = re.compile(
    r"(?:device|sensor|imu|node|unit|tag)(?: ?(?:id|name|number|no|index|address))?|mac(?: address)?|address"
)


@dataclass(frozen=True)
class Parts:
    excerpts: list[Excerpt]
    by_instrument: bool  # or else by device


def parts_of(source: Source, columns: tuple[str, ...] | None) -> Parts | None:
    """None for an ordinary table."""
    with open_text(source) as (text, _):
        lines = list(itertools.islice(text, _SNIFFED_LINES))
    last = "".join(lines[-50:])
    delimiter = next((each for each in "\t;," if last.count(each) >= 3 * min(len(lines), 50) / 2), None)
    if delimiter is None:
        return None
    try:
        rows = {number: cells for number, line in enumerate(lines) if _is_data(cells := split(line, delimiter))}
    except csv.Error:
        return None
    if len(rows) < 2 * _LEAST_ROWS:
        return None
    preamble = lines[: min(rows)]
    header = list(columns or next((header_cells(each, delimiter) for each in reversed(preamble) if each.strip()), []))
    for column in (*range(_FIRST_COLUMNS), -1):
        tags = _tags(list(rows.values()), column)
        if len({instrument_in_name(tag) for tag in tags if tag[:1].isalpha()} - {None}) > 1:
            return Parts(_excerpts(source, delimiter, column, preamble, by_instrument=True), by_instrument=True)
    for column, heading in enumerate(header):
        tags = _tags(list(rows.values()), column)
        if _DEVICE.fullmatch(" ".join(words_of(heading))) and len(tags) > 1 and tags.total() > 0.9 * len(rows):
            return Parts(_excerpts(source, delimiter, column, preamble, by_instrument=False), by_instrument=False)
    return None


def _is_data(cells: list[str]) -> bool:
    numbers = (cell for cell in cells if cell[-1:].isdigit() and parse_cell(cell) is not None)
    return len(list(itertools.islice(numbers, 3))) == 3 and not cells[0].startswith(("#", "%", "//"))


def _tags(rows: list[list[str]], column: int) -> Counter[str]:
    """The values that recur in a column."""
    counts = Counter(cells[column].strip() for cells in rows if column < len(cells))
    return Counter({tag: count for tag, count in counts.items() if count >= _LEAST_ROWS and tag})


def _excerpts(
    source: Source, delimiter: str, column: int, preamble: list[str], *, by_instrument: bool
) -> list[Excerpt]:
    lines, numbers = defaultdict[str, list[str]](list), defaultdict[str, list[int]](list)
    spellings: dict[str, str] = {}
    with open_text(source) as (text, _):
        for number, line in itertools.islice(enumerate(text, 1), len(preamble), None):
            cells = split(line, delimiter) if '"' in line else line.split(delimiter)
            if column < len(cells) and (tag := cells[column].strip()):
                tag = spellings.setdefault(_spelling_aside(tag), tag)
                lines[tag].append(line)
                numbers[tag].append(line_in_file(source, number))
    excerpts = []
    for tag, own in lines.items():
        if len(own) >= _LEAST_ROWS and (not by_instrument or instrument_in_name(tag)):
            head = [_header_for(tag, preamble, split(own[0], delimiter), delimiter)] if by_instrument else preamble
            excerpts.append(Excerpt(f"{tag}.csv", "".join([*head, *own]), [1] * len(head) + numbers[tag]))
    return excerpts


@lru_cache(maxsize=256)
def _spelling_aside(tag: str) -> str:
    return "".join(words_of(tag))


def _header_for(tag: str, preamble: list[str], cells: list[str], delimiter: str) -> str:
    """The comment that describes its rows; or the header of all; or else its numbers are a time, and x, y and z."""
    for line in preamble:
        if cells[0].strip() == tag and (own := re.search(rf"(?<!\w){re.escape(tag + delimiter)}[^'\n]*", line)):
            return f"{own[0]}\n"
    for line in reversed(preamble):
        names = header_cells(line, delimiter)
        if len(names) >= 4 and any((label := parse_label(each)) and label.quantity == "time" for each in names):
            return line
    wanted = iter(("time", "x", "y", "z"))
    return delimiter.join("-" if parse_cell(cell) is None else next(wanted, "-") for cell in cells) + "\n"

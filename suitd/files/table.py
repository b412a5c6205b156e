"""Delimited text of any dialect: find where the numbers start, and read chosen columns of them."""

import csv
import itertools
import math
import re
import statistics
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from suitd.base.arrays import Floats, Ints
from suitd.base.errors import SuitdError
from suitd.base.progress import Progress, ignore_progress
from suitd.files.source import Excerpt, Source, line_in_file, open_text

_DELIMITERS = ("\t", ";", ",", "|", " ", None)  # None: any run of blanks
_SNIFFED_LINES = 400
_CHUNK_LINES = 20_000
_CHUNKS_BEFORE_KERNEL = 8  # a shorter file is read before Numba could be loaded
_COMMENT = re.compile(r"\s*(?:#(?![A-Z/0]+[!?]|N/A)|//|%|```)")  # but not a spreadsheet's #DIV/0!
_TOTALS = re.compile(r"\W*(?:total|sum|mean|average)", re.IGNORECASE)
_MISSING = {"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "inf", "-inf", "\\n"}
_TYPOGRAPHY = str.maketrans({"\u2212": "-", "\u2013": "-", "\xa0": " ", "\u200b": None, "\ufeff": None, "\x1a": None})
_CLOCK = re.compile(r"(?:(\d{1,3}):)?(\d\d?):(\d\d)(?:[.,:](\d+))?")
# With its day and month in either order, a date says nothing sure; and only the time of day is needed.
_DATED = re.compile(
    r"\d{1,4}([-/.])\d\d?\1\d{1,4}[ T_]+(\d\d?)[-:.](\d\d)[-:.](\d\d?)(?:([.,:_])(\d+))? ?([AP]M)?", re.I
)
_ISO_DATED = re.compile(r"\d{4}[-/]\d\d[-/]\d\d[ T]\d\d:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:Z|[-+]\d\d(?::?\d\d)?)?")
_GAP = re.compile(r"\s*(?:\d+(?:[.,]\d+)?[,;\t ]){1,2}(?:[,;\t ]|nan){3,}$", re.IGNORECASE)
"""A row with a time or a frame number, and nothing else."""
_GROUPED = re.compile(r"[-+]?\d{1,3}(?:([,. '])\d{3})(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")


def parse_cell(cell: str) -> float | None:
    """A number, or a time of day or a date as seconds. NaN for a missing value, and None for text."""
    try:
        value = float(cell.replace(",", "."))
    except ValueError:
        return _parse_unusual(unicodedata.normalize("NFKC", cell).translate(_TYPOGRAPHY).strip(" \t\n\"'="))
    return value if math.isfinite(value) else math.nan


def _parse_unusual(text: str) -> float | None:
    if text.lower() in _MISSING:
        return math.nan
    if clock := _CLOCK.fullmatch(text):
        return 3600 * int(clock[1] or 0) + 60 * int(clock[2]) + float(f"{clock[3]}.{clock[4] or 0}")
    try:
        return float(text.replace(",", "."))
    except ValueError:
        if grouped := _GROUPED.fullmatch(text):  # 1,234.5 or 1.234.567; a lone 1,234 was read as a decimal above
            return float(text.replace(grouped[1], "").replace(",", "."))
    if _ISO_DATED.fullmatch(text):
        try:
            moment = datetime.fromisoformat(re.sub(r" (?=[-+Z])", "", text.replace("/", "-")))
        except ValueError:
            return None
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    return _time_of_day_s(dated) if (dated := _DATED.fullmatch(text)) else None


def _time_of_day_s(dated: re.Match[str]) -> float:
    _, hours, minutes, seconds, mark, fraction, half = dated.groups("")
    hour = int(hours) % 12 + 12 * (half.upper() == "PM") if half else int(hours)
    # After a colon come milliseconds, which some loggers do not pad.
    fraction = fraction.zfill(3) if mark == ":" else fraction
    return 3600 * hour + 60 * int(minutes) + float(f"{seconds}.{fraction or 0}")


def split(line: str, delimiter: str | None) -> list[str]:
    line = line.rstrip("\n\x1a")
    if delimiter is None:
        return re.findall(r'"[^"]*"|\S+', line)
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=delimiter != " "), [])


def header_cells(line: str, delimiter: str | None) -> list[str]:
    cells = split(re.sub(r"^\s*(?:#+|//|%)\s*", "", line), delimiter)
    return [cell.translate(_TYPOGRAPHY).strip(" \t\"'") for cell in cells]


@dataclass(frozen=True)
class Table:
    source: Source
    delimiter: str | None
    preamble: list[str]  # all lines before the numbers, but for blank ones
    first_line: int  # of the numbers, from 0
    usual_row: list[str]  # for each column, the first number found in it, or nothing
    end_line: int | None = None  # where another table follows
    sparse: bool = False  # empty cells are common, and a row may leave out those at its end

    def header_rows(self) -> list[list[str]]:
        return [header_cells(line, self.delimiter) for line in self.preamble]

    def read(self, columns: Sequence[int], width: int, progress: Progress = ignore_progress) -> "Rows":
        """`width` is how many columns the header has. Missing values become NaN."""
        rows = Rows(self, list(columns), width)
        with open_text(self.source) as (text, share_read):
            lines, number = itertools.islice(text, self.first_line, self.end_line), self.first_line + 1
            while chunk := list(itertools.islice(lines, _CHUNK_LINES)):
                rows.add(chunk, number)
                number += len(chunk)
                progress(share_read())
        return rows


class Rows:
    def __init__(self, table: Table, columns: list[int], width: int) -> None:
        self._table, self._columns, self._width = table, columns, width
        self._values: list[Floats] = []
        self._lines: list[Ints] = []
        self.skipped_lines: list[int] = []  # text among the numbers

    def values(self) -> Floats:
        return np.concatenate(self._values)

    def lines(self) -> Ints:
        lines, source = np.concatenate(self._lines), self._table.source
        if isinstance(source, Excerpt) and source.line_numbers:
            return np.asarray(source.line_numbers)[lines - 1]
        return lines

    def add(self, chunk: list[str], first_number: int) -> None:
        count = len(chunk)
        while count > 1 and is_blank(chunk[count - 1]):
            count -= 1
        if (values := self._quickly(chunk[:count])) is not None:
            self._values.append(np.where(np.isfinite(values), values, np.nan))
            self._lines.append(first_number + np.arange(count))
            return
        parsed = {
            number: row for number, line in enumerate(chunk, first_number) if (row := self._carefully(line, number))
        }
        self._values.append(np.array(list(parsed.values()), float).reshape(-1, len(self._columns)))
        self._lines.append(np.array(list(parsed), np.int64))

    def _quickly(self, chunk: list[str]) -> Floats | None:
        """NumPy's parser, where every line is a plain full row."""
        delimiter, usual = self._table.delimiter, len(self._table.usual_row)
        if any(self._table.usual_row[self._width :]):
            return None
        if delimiter and len(self._values) >= _CHUNKS_BEFORE_KERNEL:
            from suitd.files.quick_numbers import parse_plain_rows

            if (values := parse_plain_rows(chunk, delimiter, usual, self._columns)) is not None:
                return values
        counts = {len(line.split()) if delimiter is None else line.count(delimiter) + 1 for line in chunk}
        if counts != {usual}:
            return None
        try:
            lines = chunk if delimiter == "," else [line.replace(",", ".") for line in chunk]
            if self._table.sparse and delimiter:
                empty, filled = 2 * delimiter, f"{delimiter}nan{delimiter}"
                lines = [
                    (line.rstrip("\n") + delimiter).replace(empty, filled).replace(empty, filled) for line in lines
                ]
            return np.loadtxt(lines, delimiter=delimiter, usecols=self._columns, comments=None, ndmin=2)
        except ValueError:
            return None

    def _carefully(self, line: str, number: int) -> list[float] | None:
        cells, number = split(line, self._table.delimiter), line_in_file(self._table.source, number)
        if is_blank(line) or _COMMENT.match(line):
            return None
        row = [parse_cell(cells[column]) if column < len(cells) else math.nan for column in self._columns]
        prose = parse_cell(cells[0]) is None and not any(cell.strip() for cell in cells[1:])
        if prose or row.count(None) >= len(row) - 1 > 0 or _TOTALS.match(line):
            return self._skip(number)  # a footer, or a repeated header
        if any(cell.strip() for cell in cells[self._width :]):
            raise SuitdError(
                f"line {number} has {len(cells)} values for {self._width} columns; if its decimals are commas, "
                "save it with semicolons between the values"
            )
        if (
            not line.endswith("\n")
            and len(cells) < len(self._table.usual_row)
            and any(self._table.usual_row[len(cells) :])
        ):
            return self._skip(number)  # the logger was cut off, perhaps in the middle of a number
        if len(cells) <= max(self._columns) and any(self._table.usual_row[len(cells) :]) and not self._table.sparse:
            raise SuitdError(f"line {number} has {len(cells)} values for {self._width} columns; complete or delete it")
        if None in row:
            cell = cells[self._columns[row.index(None)]]
            raise SuitdError(f'line {number}: "{cell[:40]}" is not a number; correct it, or leave the cell empty')
        return row  # type: ignore[return-value]

    def _skip(self, number: int) -> list[float] | None:
        self.skipped_lines.append(number)
        return None


def is_blank(line: str) -> bool:
    return not line.strip(' \t\n,;|"-\x1a\xa0\ufeff')


def _is_number(cell: str) -> bool:
    value = parse_cell(cell)
    return value is not None and not math.isnan(value)


def _census(cells: list[str]) -> tuple[int, int]:
    """How many cells are numbers, and how many text."""
    return sum(map(_is_number, cells)), sum(parse_cell(cell) is None for cell in cells)


def _merit(censuses: list[tuple[int, int]]) -> float:
    margins = [numbers - 2 * texts for numbers, texts in censuses if numbers > texts]
    return sum(margins) if any(numbers > max(texts, 1) for numbers, texts in censuses) else -math.inf


def _settings_rows(numeric: list[tuple[int, str]], lines: list[tuple[int, str]], delimiter: str | None) -> int:
    """How many of the first rows of numbers are settings: they have another width, and the real header follows them."""
    widths = [len(split(line, delimiter)) for _, line in numeric]
    usual = statistics.mode(widths)
    count = widths.index(usual)
    between = [line for number, line in lines if count and numeric[count - 1][0] < number < numeric[count][0]]
    return count if any(_census(split(line, delimiter))[1] > usual / 2 for line in between) else 0


def sniff_table(source: Source, start_line: int = 0, end_line: int | None = None) -> Table:
    """The table in the whole file, or between two of its lines."""
    with open_text(source) as (text, _):
        numbered = itertools.islice(enumerate(text), start_line, end_line)
        lines = [(n, line) for n, line in itertools.islice(numbered, _SNIFFED_LINES) if not is_blank(line)]
        if lines and _GAP.match(lines[-1][1]):
            lines += itertools.islice(itertools.dropwhile(lambda each: _GAP.match(each[1]), numbered), _SNIFFED_LINES)
    candidates = [(n, line) for n, line in lines if not _COMMENT.match(line)]
    try:
        # The right delimiter leaves the most numbers whole.
        censuses = {each: [_census(split(line, each)) for _, line in candidates] for each in _DELIMITERS}
    except csv.Error as error:
        raise SuitdError(f"this is no table ({error}); export it as CSV") from None
    delimiter = max(censuses, key=lambda each: _merit(censuses[each]))
    numeric = [(numbers, texts) for numbers, texts in censuses[delimiter] if numbers > max(texts, 1)]
    if not numeric:
        example = f" (the last line read is {lines[-1][1].strip()[:60]!r})" if lines else ""
        raise SuitdError(f"it has no rows of numbers{example}; export plain numbers, such as -1.5")
    usual_numbers, usual_texts = (statistics.median_high(column) for column in zip(*numeric, strict=True))
    rows_of_numbers = [
        candidate
        for candidate, (numbers, texts) in zip(candidates, censuses[delimiter], strict=True)
        if (numbers >= min(4, usual_numbers) and texts <= usual_texts) or numbers >= 0.6 * usual_numbers
    ]
    first, line = rows_of_numbers[_settings_rows(rows_of_numbers, candidates, delimiter)]
    for number, _ in itertools.takewhile(
        lambda each: _GAP.match(each[1]), [c for c in candidates if c[0] < first][::-1]
    ):
        first = number
    preamble = [each for n, each in lines if n < first]
    # Single blanks can stand for empty cells; more often blanks just line the columns up.
    if delimiter == " " and not (
        preamble and "  " not in preamble[-1] and len(split(preamble[-1], " ")) == len(split(line, " "))
    ):
        delimiter = None
    rows = [split(each, delimiter) for n, each in candidates if n >= first]
    width = statistics.mode(map(len, rows))
    columns = itertools.islice(itertools.zip_longest(*rows, fillvalue=""), width)
    usual_row = [next(filter(_is_number, column), "") for column in columns]
    return Table(source, delimiter, preamble, first, usual_row, end_line)

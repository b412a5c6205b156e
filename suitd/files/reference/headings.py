"""Tables of no particular vendor, whose headings name quaternions' parts and markers' axes."""

import re
import unicodedata
from collections.abc import Iterator

from suitd.base.errors import SuitdError
from suitd.files.imu.labels import is_unit, parse_label, quantity_of, words_of
from suitd.files.reference.layout import Layout
from suitd.files.table import Table, parse_cell

_MOST_HEADER_ROWS = 3
_BRACKETED = re.compile(r"\s*[(\[{]\s*([^()\[\]{}]*?)\s*[)\]}]")
_PARTS = (  # the first that matches counts
    re.compile(r"(?P<name>.*(?:[\W_]|q|quat|quaternion|rot|pos)|[rtp]?)(?P<part>[wxyz])(?:[ _](?:mm|cm|m))?", re.I),
    re.compile(r"(?P<name>.*[a-z\d])(?P<part>[WXYZ])"),
    re.compile(r"(?P<part>[wxyz])[\W_]+(?P<name>.+)", re.I),
    re.compile(r"(?P<name>.*(?:[\W_]|q|quat|quaternion))(?P<part>[0-4])", re.I),
)
_KIND = re.compile(
    r"(?<![^\W_])(?:q|r|quat|quaternion|rot|rotation|orientation|element|pos|position)(?![^\W_])", re.IGNORECASE
)
_RATE = re.compile(r"\b(?:fs|fps|(?:frame|sample|sampling|data)[ _]?rate)\W{1,8}(?:hz\W+)?(\d+(?:\.\d+)?)", re.I)
_ADVICE = "give it a header such as time_s,qw,qx,qy,qz"


def plain_layout(table: Table) -> Layout:
    rows = [row for row in table.header_rows() if any(row[1:])]  # not titles and comments
    # As few rows as it takes: those above are titles.
    choices = [_headings(rows[-count:]) for count in range(1, min(len(rows), _MOST_HEADER_ROWS) + 1)]
    if not choices:
        raise SuitdError(f"it has no header, so the order of w, x, y and z is unknown; {_ADVICE}")
    layout = max((_layout(table, headings) for headings in choices), key=_merit)
    if not layout.bodies and len(layout.markers) < 3:
        seen = ", ".join(list(filter(None, choices[0]))[:12])
        raise SuitdError(f"it has no quaternion and no three markers: its columns are {seen}; {_ADVICE}")
    if rate := _RATE.search("".join(table.preamble[:-1])):
        layout.rate_hz = parse_cell(rate[1]) or None
    return layout


def _merit(layout: Layout) -> int:
    return 2 * len(layout.bodies) + len(layout.markers) + (layout.time_column is not None) + bool(layout.time_unit)


def _headings(rows: list[list[str]]) -> list[str]:
    """A name in an upper row covers the empty cells after it."""
    width = len(rows[-1]) if len(rows) == 1 else max(map(len, rows[-2:]))
    headings, lowest = [""] * width, True
    for row in reversed(rows):
        cells = (row + [""] * width)[:width]
        if lowest and any(map(is_unit, cells)) and not any("x" in cell.lower() for cell in cells):
            headings = [f"({cell.strip('()[]')})" if is_unit(cell) else "" for cell in cells]
            continue
        for column in range(width):
            if not lowest and not cells[column] and column > 1 and headings[column]:
                cells[column] = cells[column - 1]
            headings[column] = f"{cells[column]} {headings[column]}".strip()
        lowest = False
    return headings


def _layout(table: Table, headings: list[str]) -> Layout:
    layout = Layout(table, len(headings))
    for name, columns in _groups(headings):
        own_name = _KIND.sub("", name).strip(" _.:-/")
        parts = "".join(sorted(columns))
        numbered = parts in ("0123", "1234") and re.search(r"(?<![a-z])q|quat|orient|rot", name, re.IGNORECASE)
        if parts == "wxyz" or numbered:
            layout.bodies.setdefault(own_name, [columns[part] for part in parts])
            if parts == "1234" and not layout.notes:
                layout.notes.append("quaternions numbered 1 to 4 are taken as w x y z; if they are not, rename them")
        elif parts in ("xyz", "123") and quantity_of(words_of(own_name)) is None:
            layout.markers.setdefault(own_name, [columns[part] for part in parts])
    filled = [column for column, cell in enumerate(table.usual_row) if cell and column < len(headings)]
    labels = {column: label for column in filled if (label := parse_label(headings[column]))}
    times = [column for column, label in labels.items() if label.quantity == "time"]
    if times:
        layout.time_column = best = min(times, key=lambda each: (not labels[each].unit, ":" in table.usual_row[each]))
        layout.time_unit = "s" if ":" in table.usual_row[best] else labels[best].unit
    layout.frame_column = next((column for column, label in labels.items() if label.quantity == "counter"), None)
    return layout


def _groups(headings: list[str]) -> Iterator[tuple[str, dict[str, int]]]:
    """Columns whose headings differ only in the part. A part that comes again begins another group."""
    groups: dict[str, tuple[str, dict[str, int]]] = {}
    for column, heading in enumerate(headings):
        bare = _BRACKETED.sub(
            lambda found: f" {found[1]}" * bool(re.fullmatch("[wxyz0-4]", found[1], re.IGNORECASE)),
            re.sub("(?i)scalar", "w", unicodedata.normalize("NFKC", heading)),
        ).strip()
        if found := next(filter(None, (pattern.fullmatch(bare) for pattern in _PARTS)), None):
            name, part = found["name"], found["part"].lower()
            key = "".join(words_of(name))
            if key in groups and part in groups[key][1]:
                yield groups.pop(key)
            groups.setdefault(key, (name, {}))[1][part] = column
    yield from groups.values()

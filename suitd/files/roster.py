"""A list of people in a spreadsheet, however it was saved. docs/setup.md describes the columns."""

import csv
import io
import re
import unicodedata
from dataclasses import dataclass, field

from suitd.base.errors import SuitdError
from suitd.base.look_alikes import tidy_name, usable_name
from suitd.base.text_file import detect_encoding
from suitd.body.measures import read_height, read_shoe, unit_in
from suitd.files.workbook import MAX_ROWS, Sheet, is_workbook, read_sheets

MAX_ROSTER_BYTES = 4 << 20

# Titles without accents, units and spaces. A role's titles are in the order of preference.
_TITLES = {
    "first": r"(first|given|fore)name|first|vorname|prenom|voornaam",
    "last": r"(last|family|sur)name|last|nachname|familienname|nomdefamille|apellidos?|achternaam|cognome",
    "name": r"(full|student|participant|subject|person)?s?name|nom|nombre|nome|naam|navn|namn",
    "id": r"(student|participant|subject|person|pupil|actor|performer|patient|athlete)(id|code)?|id|code",
    "shoe": r"(shoe|schuh|schoen).*|pointure|calzado|foot(length|size)",
    "height": r"(body|standing)?height|ht|stature|(korper)?gro(ss|ess)e|taille|estatura|altura|altezza|lengte",
    "suit": r"suit(name|no|nr|number|id)?|anzug|combinaison|traje",
}
_NOTHING = {"", "-", "--", "\u2013", "\u2014", "?", "n/a", "na", "#n/a", "nan", "null", "none"}
_SUMMARY = re.compile(r"(grand |sub)?(totals?|sum|mean|average|median|count)\b:?", re.IGNORECASE)
_DELIMITERS = "\t;,| "


@dataclass
class RosterPerson:
    """A row of the list."""

    row: int  # as a spreadsheet counts
    name: str
    height_m: float | None = None
    shoe_length_m: float | None = None
    suit: str | None = None
    notes: list[str] = field(default_factory=list)
    problem: str | None = None


@dataclass(frozen=True)
class Roster:
    people: list[RosterPerson]
    notes: list[str]


@dataclass(frozen=True)
class _RosterLayout:
    header: int  # its row's index, or -1
    columns: dict[str, int]  # by role
    titles: list[str]


def read_roster(data: bytes) -> Roster:
    """It blocks, and raises SuitdError. A row that cannot be used has a `problem`."""
    notes: list[str] = []
    sheets = read_sheets(data) if is_workbook(data) else _ways_to_split(_decoded(data, notes))
    sheets = [[[_cleaned(cell) for cell in row] for row in sheet] for sheet in sheets]
    headed = [(sheet, layout) for sheet in sheets if (layout := _layout_by_titles(sheet))]
    if is_workbook(data) and len(headed) > 1:
        notes.append(f"{len(headed)} sheets list people, and only the first is read")
        del headed[1:]
    if not headed:
        headed = [(sheet, layout) for sheet in sheets if (layout := _layout_by_values(sheet))][:1]
        notes.append("there is no row of titles, so the columns are taken for name, height, shoe and suit")
    if not headed:
        raise SuitdError('no list of people was found in it; give it columns with the titles "Name" and "Height"')
    sheet, layout = max(headed, key=lambda each: len(each[1].columns))
    if len(sheet) > MAX_ROWS and any(sheet[MAX_ROWS]):
        raise SuitdError(f"it has over {MAX_ROWS} rows; save those of one class as a file of their own")
    people = _people(sheet, layout, notes, from_text=not is_workbook(data))
    if not people:
        raise SuitdError("it has the titles, but nobody under them; add a row for each person")
    return Roster(people, notes)


def _decoded(data: bytes, notes: list[str]) -> str:
    try:
        text = data.decode(detect_encoding(data))
    except UnicodeDecodeError:
        if re.search(rb"[\x80-\xff]{4}", data):  # whole words: Cyrillic, Greek or Asian, and no telling which
            raise SuitdError("its letters are in an old code page; save it as CSV UTF-8, or as .xlsx") from None
        # Old Macs end their lines with a carriage return alone.
        text = data.decode("mac-roman" if b"\r" in data and b"\n" not in data else "cp1252", "replace")
        notes.append("it is not saved as UTF-8, so check the accents in the names")
    return re.sub(r"\r\n?", "\n", text).lstrip("\ufeff").rstrip("\x1a\0")


def _ways_to_split(text: str) -> list[Sheet]:
    sheets = []
    lines = io.StringIO(text).readlines()[: MAX_ROWS + 1]
    for delimiter in _DELIMITERS:
        try:
            sheets.append(list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True)))
        except csv.Error:
            continue
    aligned = [re.split(r"\s{2,}", line.strip()) for line in lines]
    return [*sheets[:-1], aligned, *sheets[-1:]]


def _cleaned(cell: str) -> str:
    """Without what spreadsheets put around text to keep it from being read as a number."""
    text = tidy_name(cell.replace("\0", ""))
    wrapped = re.fullmatch(r"=\"(.*)\"|'([^']*)'|'([\d=+@-].*)", text)
    return wrapped[wrapped.lastindex or 0] if wrapped else text


def _role_of(title: str) -> str | None:
    plain = unicodedata.normalize("NFKD", title.casefold()).encode("ascii", "ignore").decode()
    words = re.findall(r"[a-z]+", re.sub(r"[(\[].*", "", plain))
    bare = "".join(word for word in words if unit_in(word) is None)
    unjoined = re.sub(r"(?<=height)(cm|mm|m|in)$", "", bare)
    return next((role for role, pattern in _TITLES.items() if re.fullmatch(pattern, unjoined)), None)


def _layout_by_titles(sheet: Sheet) -> _RosterLayout | None:
    for index, row in enumerate(sheet[:50]):
        columns: dict[str, int] = {}
        for column, title in enumerate(row):
            if len(title) < 60 and (role := _role_of(title)):
                columns.setdefault(role, column)
        if "height" in columns and columns.keys() & {"first", "last", "name", "id"}:
            return _RosterLayout(index, columns, row)
    return None


def _layout_by_values(sheet: Sheet) -> _RosterLayout | None:
    """Only if every row begins with a name and a height."""
    rows = [row for row in sheet if any(row)]
    try:
        for name, height, *_ in rows:
            read_height(height)
            if not re.search(r"[^\W\d]", name):
                return None
    except (SuitdError, ValueError):
        return None
    return _RosterLayout(-1, {"name": 0, "height": 1, "shoe": 2, "suit": 3}, [""] * 4) if rows else None


def _people(sheet: Sheet, layout: _RosterLayout, notes: list[str], *, from_text: bool) -> list[RosterPerson]:
    people, left_out = [], []
    for number, row in enumerate(sheet[layout.header + 1 :], layout.header + 2):
        cells = {role: row[column] if column < len(row) else "" for role, column in layout.columns.items()}
        if not any(re.search(r"\w", cell) for cell in cells.values()) or _role_of(cells["height"]) == "height":
            continue  # blank, a rule, or the titles again
        first = next(filter(None, row))
        is_remark = first.startswith(("#", "//")) or (len(row) == 1 and from_text)
        if is_remark or _SUMMARY.fullmatch(first) or not (_name_in(cells) or re.search(r"\d", cells["height"])):
            left_out.append(f'row {number} ("{first[:30]}")')
            continue
        people.append(person := RosterPerson(number, _name_in(cells)))
        try:
            if from_text and any(row[len(layout.titles) :]):
                raise SuitdError("the row has more values than titles; put quotes around those that hold a comma")
            _measure(person, cells, layout)
        except SuitdError as error:
            person.problem = str(error)
    if left_out:
        notes.append(f"not taken for people: {', '.join(left_out[:5])}{', and more' * (len(left_out) > 5)}")
    return people


def _name_in(cells: dict[str, str]) -> str:
    """Beside a first name, "Name" is the last one, as in German and French lists."""
    parts = [cells.get("first"), cells.get("last", cells.get("name"))]
    if "last" in cells and "name" in cells:
        parts = [cells["name"]] if cells["last"] in cells["name"] else [cells["name"], cells["last"]]
    return " ".join(filter(None, parts)) or cells.get("id", "")


def _measure(person: RosterPerson, cells: dict[str, str], layout: _RosterLayout) -> None:
    if not person.name:
        raise SuitdError("the name is missing; add it")
    person.name = usable_name(person.name)
    given = {role: cell for role, cell in cells.items() if cell.casefold() not in _NOTHING}
    person.suit = given.get("suit")
    if "height" not in given:
        raise SuitdError("the height is missing; add it")
    height = read_height(given["height"], unit_in(layout.titles[layout.columns["height"]]))
    person.height_m = height.metres
    person.notes += filter(None, [height.note])
    if "shoe" in given:
        title = layout.titles[layout.columns["shoe"]]
        is_size = re.search("size|gr(ö|oe?)(ß|ss)e|pointure|maat|calzado", title, re.IGNORECASE)
        try:
            shoe = read_shoe(given["shoe"], height.metres, unit_in(title) or ("size" if is_size else None))
        except SuitdError as error:  # the height alone will do
            person.notes.append(f"the shoe is left out, since {error}")
            return
        person.shoe_length_m = shoe.metres
        person.notes += filter(None, [shoe.note])

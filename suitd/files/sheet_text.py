"""Spreadsheets (Excel's .xlsx, .xlsm, .xlsb and .xls, and OpenDocument's .ods), as the text of their sheets."""

import csv
import datetime
import io
import re

from suitd.base.errors import SuitdError
from suitd.files.source import Excerpt, Member, Source
from suitd.files.workbook import is_workbook as begins_as_workbook

_WORKBOOK = re.compile(r".*\.(?:xls[xmb]?|ods)", re.IGNORECASE)


def is_workbook(source: Source) -> bool:
    """By its content too, since many loggers write plain text under the name .xls."""
    if isinstance(source, Excerpt) or not source.is_file():
        return False
    try:
        with source.open("rb") as file:
            start = file.read(4096)
    except OSError:
        return False
    named = bool(_WORKBOOK.fullmatch(source.name))
    return begins_as_workbook(start) and (named or b"[Content_Types].xml" in start or b"xl/" in start)


def sheets_of(workbook: Member) -> list[Excerpt]:
    """Those that are not empty, each under its own name; a single one goes by the workbook's."""
    from python_calamine import CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(workbook.read_bytes()))
        tables = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in book.sheet_names}
    except Exception as error:  # the library raises all kinds on a damaged file
        raise SuitdError(
            f"this workbook cannot be read ({error}); save it again without a password, or as CSV"
        ) from None
    filled = {name: rows for name, rows in tables.items() if rows}
    if not filled:
        raise SuitdError("this workbook is empty; save it with its values")
    sheets = []
    for name, rows in filled.items():
        text = io.StringIO()
        # A table that was pasted into one column is still text, with separators of its own.
        pasted = all(len(row) == 1 for row in rows)
        if pasted:
            text.writelines(f"{_as_text(row[0])}\n" for row in rows)
        else:
            csv.writer(text, delimiter=";", lineterminator="\n").writerows(map(_as_text, row) for row in rows)
        sheets.append(Excerpt(workbook.name if len(filled) == 1 else f"{name}.csv", text.getvalue()))
    return sheets


def _as_text(cell: object) -> str:
    if isinstance(cell, datetime.timedelta):
        return str(cell.total_seconds())
    if type(cell) is datetime.date:  # a stamp at midnight
        return f"{cell} 00:00:00"
    return " ".join(str(cell).splitlines())

"""The cells of an Excel or OpenDocument workbook.

A file of a few kilobytes can ask its reader for all the memory there is, so that is done by a child process with a
limit: this module run as a program, with the workbook on its standard input.
"""

import io
import json
import subprocess
import sys

from suitd.base.errors import SuitdError

Sheet = list[list[str]]

MAX_ROWS, _MAX_COLUMNS, _MAX_SHEETS, _MAX_LETTERS = 2000, 60, 20, 200
_MEMORY_BYTES, _PATIENCE_S = 1 << 30, 120


def is_workbook(data: bytes) -> bool:
    """By its first bytes, which any zip archive shares."""
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def read_sheets(data: bytes) -> list[Sheet]:
    """The visible ones. It blocks, and raises SuitdError."""
    command = [sys.executable, "-P", "-m", __name__]
    try:
        answer = subprocess.run(command, input=data, capture_output=True, timeout=_PATIENCE_S, check=True)
    except subprocess.SubprocessError:
        raise SuitdError(
            "this is no workbook that can be read; save it as .xlsx, .ods or .csv, without a password"
        ) from None
    return list(json.loads(answer.stdout))


def _as_text(cell: object) -> str:
    return f"{cell:.12g}" if isinstance(cell, float) else str(cell)[:_MAX_LETTERS]


def _main() -> None:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    if sys.platform == "linux":  # Windows has no such limit, and macOS refuses it
        import resource

        resource.setrlimit(resource.RLIMIT_AS, (_MEMORY_BYTES, _MEMORY_BYTES))
    book = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
    names = [
        each.name
        for each in book.sheets_metadata
        if each.visible == SheetVisibleEnum.Visible and each.typ == SheetTypeEnum.WorkSheet
    ]
    sheets = []
    for name in names[:_MAX_SHEETS]:
        rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False, nrows=MAX_ROWS + 1)
        sheets.append([[_as_text(cell) for cell in row[:_MAX_COLUMNS]] for row in rows])
    json.dump(sheets, sys.stdout)


if __name__ == "__main__":
    _main()

"""Open what users bring as text: a plain file, a gzipped one, a member of a folder or zip archive, or a part of one."""

import codecs
import gzip
import io
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, TypeAlias

from suitd.base.errors import SuitdError
from suitd.base.text_file import detect_encoding


@dataclass(frozen=True, eq=False)
class Excerpt:
    """Text that was made from a file: a workbook's sheet, or the rows of one instrument."""

    name: str
    text: str
    line_numbers: Sequence[int] | None = None  # in the file, of each of its lines


Member: TypeAlias = Path | zipfile.Path
Source: TypeAlias = Member | Excerpt


def _as_latin_1(error: UnicodeError) -> tuple[str, int]:
    """A byte that is not UTF-8 can only matter in a header, and there it is ° or µ or ², which Latin-1 has right."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("latin-1"), error.end


codecs.register_error("suitd-latin-1", _as_latin_1)


@contextmanager
def open_text(source: Source) -> Iterator[tuple[IO[str], Callable[[], float]]]:
    """The text, and a function that says what share of it has been read."""
    if isinstance(source, Excerpt):
        excerpt = io.StringIO(source.text)
        yield excerpt, lambda: excerpt.tell() / max(len(source.text), 1)
        return
    try:
        with ExitStack() as stack:
            raw = stack.enter_context(source.open("rb"))
            size = source.stat().st_size if isinstance(source, Path) else source.root.getinfo(source.at).file_size
            stream: Any = io.BufferedReader(raw)
            if stream.peek(2)[:2] == b"\x1f\x8b":
                stream = io.BufferedReader(gzip.GzipFile(fileobj=stream))
            start = stream.peek(512)[:512]
            encoding = detect_encoding(start)
            if encoding == "utf-8-sig" and b"\0" in start:
                raise SuitdError("this is not a text file; export it as CSV")
            text = io.TextIOWrapper(stream, encoding, "suitd-latin-1" if encoding == "utf-8-sig" else "replace")
            yield text, lambda: min(raw.tell() / size, 1.0) if size else 0.0
    except (EOFError, zlib.error, gzip.BadGzipFile, zipfile.BadZipFile) as error:
        raise SuitdError(f"it is damaged or cut short ({error}); copy it again") from None
    except OSError as error:
        raise SuitdError(f"cannot read it: {error.strerror}; check the path and its permissions") from None


def line_in_file(source: Source, line: int) -> int:
    """Both count from 1."""
    return source.line_numbers[line - 1] if isinstance(source, Excerpt) and source.line_numbers else line


def members(path: Path) -> list[Member] | None:
    """The files and folders in a folder or a zip archive; None for any other file."""
    folder: Member = path
    if not path.is_dir():
        if not (path.is_file() and zipfile.is_zipfile(path)):
            return None
        folder = zipfile.Path(path)
        if (folder / "[Content_Types].xml").exists() or (folder / "mimetype").exists():
            return None  # a workbook
    found = children(folder)
    return children(found[0]) if len(found) == 1 and found[0].is_dir() else found


def children(folder: Member) -> list[Member]:
    visible = (each for each in folder.iterdir() if not each.name.startswith((".", "__MACOSX", "~$")))
    return sorted(visible, key=lambda each: each.name)

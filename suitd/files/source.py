"""Open what users bring as text: a plain file, a gzipped one, or a member of a folder or zip archive."""

import codecs
import gzip
import io
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any, TypeAlias

from suitd.base.errors import SuitdError
from suitd.base.text_file import detect_encoding

Source: TypeAlias = Path | zipfile.Path


def _as_latin_1(error: UnicodeError) -> tuple[str, int]:
    """A byte that is not UTF-8 can only matter in a header, and there it is ° or µ or ², which Latin-1 has right."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("latin-1"), error.end


codecs.register_error("suitd-latin-1", _as_latin_1)


@contextmanager
def open_text(source: Source) -> Iterator[tuple[IO[str], Callable[[], float]]]:
    """The text, and a function that says what share of it has been read."""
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


def members(path: Path) -> list[Source] | None:
    """The files and folders in a folder or a zip archive; None for any other file."""
    folder: Source = path
    if not path.is_dir():
        if not (path.is_file() and zipfile.is_zipfile(path)):
            return None
        folder = zipfile.Path(path)
        if (folder / "[Content_Types].xml").exists() or (folder / "mimetype").exists():
            raise SuitdError("this is a spreadsheet; save it as CSV")
    found = children(folder)
    return children(found[0]) if len(found) == 1 and found[0].is_dir() else found


def children(folder: Source) -> list[Source]:
    visible = (each for each in folder.iterdir() if not each.name.startswith((".", "__MACOSX", "~$")))
    return sorted(visible, key=lambda each: each.name)

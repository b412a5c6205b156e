"""The one place where users' text files are decoded."""

import codecs
from pathlib import Path

from suitd.base.errors import SuitdError

_MARKS = (  # UTF-32's little-endian mark begins with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def detect_encoding(start: bytes) -> str:
    """The encoding of a text file, from its first bytes."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    if len(start) >= 2 and (start[0] == 0) != (start[1] == 0):
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    return "utf-8-sig"


def read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise SuitdError(f"{path}: cannot read it: {error.strerror}; check the path and its permissions") from None


def read_text(path: Path, *, stray_bytes: str = "strict") -> str:
    """A file's text with `\\n` line ends. `stray_bytes` is the codec's error handler for bytes that are not Unicode."""
    data = read_bytes(path)
    try:
        text = data.decode(detect_encoding(data), stray_bytes)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise SuitdError(f"{path}: line {line} is not UTF-8 text; save the file as UTF-8") from None
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")

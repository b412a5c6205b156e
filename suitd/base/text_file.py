"""The one place where users' text files are decoded."""

import codecs
import errno
from pathlib import Path

from suitd.base.errors import SuitdError, UnreadableError

MAX_SETTINGS_BYTES = 16 << 20
"""For configurations, skeletons, stored state and secrets. 500 suits with every key of every sensor take 3 MB."""

_EXHAUSTED = (errno.EMFILE, errno.ENFILE, errno.ENOMEM)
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


def read_bytes(path: Path, most_bytes: int | None = None) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(-1 if most_bytes is None else most_bytes + 1)  # a device or a pipe tells no size
    except OSError as error:
        exhausted = error.errno in _EXHAUSTED
        remedy = "the system is short of resources, so try again" if exhausted else "check the path and its permissions"
        raise UnreadableError(f"{path}: cannot read it: {error.strerror}; {remedy}") from None
    if most_bytes is not None and len(data) > most_bytes:
        raise SuitdError(f"{path}: it is over {most_bytes >> 20} MB, far too large for such a file; check the path")
    return data


def read_text(path: Path, *, stray_bytes: str = "strict", most_bytes: int | None = None) -> str:
    """A file's text with `\\n` line ends. `stray_bytes` is the codec's error handler for bytes that are not Unicode."""
    data = read_bytes(path, most_bytes)
    try:
        text = data.decode(detect_encoding(data), stray_bytes)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise SuitdError(f"{path}: line {line} is not UTF-8 text; save the file as UTF-8") from None
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")

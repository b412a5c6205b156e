"""Write a table of numbers as CSV."""

import gzip
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from suitd.base.arrays import Floats
from suitd.base.errors import SuitdError
from suitd.base.progress import Progress, ignore_progress
from suitd.files.atomic import replacing

_CHUNK_ROWS = 20_000


@contextmanager
def _opened(path: Path) -> Iterator[IO[bytes] | gzip.GzipFile]:
    if str(path) == "-":
        yield sys.stdout.buffer
    elif path.exists() and not path.is_file():  # a pipe or a device, which must not be replaced
        with path.open("wb") as file:
            yield file
    else:
        with replacing(path.resolve()) as file:
            if path.suffix.lower() == ".gz":
                with gzip.GzipFile("", "wb", 6, file) as packed:
                    yield packed
            else:
                yield file


def _as_text(name: str) -> str:
    """A cell that no spreadsheet takes for a formula, or for two cells."""
    name = "'" * name.startswith(("=", "+", "-", "@")) + name
    return '"' + name.replace('"', '""') + '"' if set(name) & set(',";') else name


def write_csv(path: Path, names: Sequence[str], rows: Floats, progress: Progress = ignore_progress) -> None:
    """All of it or nothing. The first column is time. `-` is standard output."""
    line = ",".join(["%.9f" if abs(rows[:, 0]).max() < 1e6 else "%.6f"] + ["%.9g"] * (len(names) - 1)) + "\n"
    header = ",".join(map(_as_text, names))
    try:
        with _opened(path) as file:
            file.write(f"{header}\n".encode())
            for start in range(0, len(rows), _CHUNK_ROWS):
                chunk = rows[start : start + _CHUNK_ROWS]
                file.write((line * len(chunk) % tuple(chunk.ravel().tolist())).encode())
                progress((start + len(chunk)) / len(rows))
    except BrokenPipeError:
        raise
    except OSError as error:
        raise SuitdError(f"{path}: cannot write it: {error.strerror}; choose another place with -o") from None

"""What the stores in the state directory share: a writable folder, and JSON files that are never half written."""

import itertools
import json
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path

from suitd.base.errors import SuitdError
from suitd.files.atomic import replacing


def writable_folder(folder: Path) -> Path:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise SuitdError(f"cannot write in {folder}: {error.strerror}; choose a writable folder") from None
    return folder


def time_stamp() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


def write_json(path: Path, content: Mapping[str, object]) -> None:
    with replacing(path) as file:
        file.write(json.dumps(content, indent=1).encode())


@contextmanager
def set_aside_if_unusable(path: Path, remedy: str = "calibrate again") -> Iterator[None]:
    """If reading the file fails inside, rename it, so that no later save destroys it."""
    try:
        yield
    except (SuitdError, ValueError, RecursionError) as error:
        names = (path.with_suffix(f".bad{number}") for number in itertools.count(1))
        kept = path.rename(next(name for name in names if not name.exists()))
        cause = str(error).splitlines()[0]
        raise SuitdError(f"{path} cannot be used ({cause}); it is kept as {kept.name}; {remedy}") from None

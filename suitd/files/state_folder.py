"""What the stores in the state directory share: a writable folder, its lock, and files that are never half written."""

import itertools
import os
import shutil
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path

from pydantic_core import to_json

from suitd.base.errors import SuitdError, UnreadableError
from suitd.files.atomic import replacing

_ABANDONED_AFTER_S = 3600


def writable_folder(folder: Path) -> Path:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
        _sweep(folder)
    except OSError as error:
        raise SuitdError(f"cannot write in {folder}: {error.strerror}; choose a writable folder") from None
    return folder


@contextmanager
def held(state_dir: Path) -> Iterator[None]:
    """Keep other servers out of the folder. The system lets go of the lock however this process ends."""
    import fcntl  # which Windows lacks; the file tools use the rest of this module there

    descriptor = os.open(writable_folder(state_dir), os.O_RDONLY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise SuitdError(f"another server holds {state_dir}; stop it, or give each its own folder") from None
        yield
    finally:
        os.close(descriptor)


def _sweep(folder: Path) -> None:
    """Remove what a process left half done when it was killed."""
    for path in [*folder.glob(".*.draft"), *folder.glob(".export-*")]:
        with suppress(OSError):
            if time.time() - path.stat().st_mtime > _ABANDONED_AFTER_S:
                shutil.rmtree(path) if path.is_dir() else path.unlink()


def time_stamp() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


def write_json(path: Path, content: Mapping[str, object]) -> None:
    with replacing(path) as file:
        file.write(to_json(content, indent=1))  # the standard library indents in Python, ten times as slowly


@contextmanager
def set_aside_if_unusable(path: Path, remedy: str = "calibrate again") -> Iterator[None]:
    """If what the file holds is refused inside, rename it, so that no later save destroys it."""
    try:
        yield
    except UnreadableError:  # it may be perfectly good, and readable in a moment
        raise
    except (SuitdError, ValueError, RecursionError) as error:
        names = (path.with_suffix(f".bad{number}") for number in itertools.count(1))
        kept = path.rename(next(name for name in names if not name.exists()))
        cause = str(error).splitlines()[0]
        raise SuitdError(f"{path} cannot be used ({cause}); it is kept as {kept.name}; {remedy}") from None

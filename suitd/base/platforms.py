"""What differs between Linux, macOS and Windows. docs/install.md says what runs where."""

import os
import sys
from typing import IO

from suitd.base.errors import SuitdError


def require_server_platform(command: str) -> None:
    """Raises SuitdError where the server cannot run, and says so where it has never been tried."""
    if sys.platform == "win32":
        raise SuitdError(
            f"`suitd {command}` needs Linux; run it on a Linux PC or in WSL 2. "
            "On Windows, suitd is a client of such a server, and works on files"
        )
    if sys.platform != "linux":
        print(f"note: `suitd {command}` is made for Linux, and is untested on this system", file=sys.stderr)


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def allow_many_open_files() -> None:
    """As many as the system lets this process have. The usual limit of 1024 is only a default."""
    if sys.platform == "linux":
        import resource

        _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
        resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))


def read_at(file: IO[bytes], count: int, offset: int) -> bytes:
    """It may move the file's position."""
    if hasattr(os, "pread"):  # one system call, and no buffer to fill
        return os.pread(file.fileno(), count, offset)
    file.seek(offset)
    return file.read(count)

"""The C library's builds, through its own Makefile and outside the source tree."""

import fcntl
import os
import shutil
import subprocess
from pathlib import Path
from typing import NamedTuple

import pytest

LIBRARY = Path(__file__).resolve().parents[2] / "firmware_proto"
C_TESTS = Path(__file__).resolve().parent / "c"

# The library has no heap to leak, and the leak checker cannot run in every container.
ENVIRONMENT = os.environ | {"ASAN_OPTIONS": "detect_leaks=0"}


class Build(NamedTuple):
    folder: Path
    emulator: tuple[str, ...] = ()

    def command(self, program, *arguments):
        return [*self.emulator, str(self.folder / program), *map(str, arguments)]


def require(program, package):
    if not (path := shutil.which(program, path=f"{os.environ['PATH']}:/usr/sbin")):
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {program}; install the {package} package")
    return path


def run(*command):
    result = subprocess.run(command, capture_output=True, text=True, timeout=300, env=ENVIRONMENT, check=False)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def make(folder, *arguments):
    """Workers of pytest-xdist share the folder: the first builds, and the others find it done."""
    makefiles = "-f", "Makefile", "-f", C_TESTS / "Makefile"
    with folder.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        run(require("make", "make"), "-j2", "-C", LIBRARY, *makefiles, f"BUILD={folder}", *arguments)
    return folder

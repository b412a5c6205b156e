"""The client and the file tools, in a Python from which all that Windows and macOS lack has been taken."""

import subprocess
import sys

import pytest
from typer.testing import CliRunner

from suitd.cli.main import app
from tests.files.test_export import block, seconds, setup, take_of
from tests.support.processes import COLD_START_S

# Libraries are loaded first, since they choose by sys.platform, which stays.
WITHOUT_LINUX = """
import importlib, os, pkgutil, sys
import aiohttp, can, numba, scipy.signal, serial, typer
for module in "fcntl", "termios", "tty", "pty", "resource", "pwd", "grp", "uvloop", "ezc3d":
    sys.modules[module] = None
for function in "pread", "pwrite", "sched_getaffinity", "nice", "fork", "getuid", "statvfs", "openpty", "O_DIRECTORY":
    delattr(os, function)

import suitd
for package in "cli", "client", "files", "lab", "sim":
    for module in pkgutil.walk_packages(importlib.import_module(f"suitd.{package}").__path__, f"suitd.{package}."):
        if module.name not in ("suitd.cli.demo_run", "suitd.files.reference.c3d_points"):
            importlib.import_module(module.name)
for name in suitd.__all__:
    getattr(suitd, name)

import numpy as np
suitd.export("take.mcap", "a.fbx")
rows = np.column_stack([np.arange(2000) / 100, np.random.default_rng(1).normal([0, 0, 0, 0, 0, 9.81], 0.01, (2000, 6))])
np.savetxt("still.csv", rows, delimiter=",", header="time_s,gyr_x,gyr_y,gyr_z,acc_x,acc_y,acc_z", comments="")
from suitd.cli.main import app
app(["allan", "still.csv", "--json"])
"""


def test_the_file_tools_need_nothing_that_only_linux_has(tmp_path):
    take_of(tmp_path, setup(), block(seconds(0, 1)))
    command = sys.executable, "-c", WITHOUT_LINUX
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=COLD_START_S, check=False)
    assert result.returncode == 0, result.stderr
    assert "random_walk" in result.stdout
    assert (tmp_path / "a.fbx").read_bytes().startswith(b"Kaydara FBX Binary")


@pytest.mark.parametrize("command", ["serve", "demo", "doctor", "compile", "hub", "replay a.mcap"])
def test_on_windows_the_server_says_where_it_runs(monkeypatch, command):
    monkeypatch.setattr("suitd.base.platforms.sys", type("Windows", (), {"platform": "win32"}))
    assert "needs Linux; run it on a Linux PC or in WSL 2" in str(CliRunner().invoke(app, command.split()).exception)

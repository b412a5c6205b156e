import os
import subprocess

import pytest

from tests.firmware.builds import ENVIRONMENT, Build, make, require
from tests.firmware.codec import CCodec


@pytest.fixture(scope="session")
def build_root(tmp_path_factory):
    own = tmp_path_factory.getbasetemp()
    return own.parent if "PYTEST_XDIST_WORKER" in os.environ else own


@pytest.fixture(scope="session")
def sanitized(build_root):
    options = f"CC={require('gcc', 'gcc')}", "SANITIZE=1", "CFLAGS=-O1 -g"
    return Build(make(build_root / "sanitized", *options, "all", "test-programs"))


@pytest.fixture(scope="session")
def big_endian(build_root):
    """PowerPC also has 32-bit pointers and an unsigned char, as Cortex-M has."""
    compiler = require("powerpc-linux-gnu-gcc", "gcc-powerpc-linux-gnu and libc6-dev-powerpc-cross")
    emulator = require("qemu-ppc", "qemu-user")
    options = f"CC={compiler}", "AR=powerpc-linux-gnu-ar", "CFLAGS=-O2", "LDFLAGS=-static"
    return Build(make(build_root / "big_endian", *options, "test-programs"), (emulator,))


@pytest.fixture(scope="session", params=["sanitized", "big_endian"])
def build(request):
    return request.getfixturevalue(request.param)


@pytest.fixture(scope="session")
def c_codec(build):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(build.command("codec"), **pipes, text=True, env=ENVIRONMENT) as process:
        yield CCodec(process)
    assert process.returncode == 0


@pytest.fixture
def start_example(sanitized, tmp_path):
    """Starts an example, and gives a function for the lines that it has printed so far."""
    started = []

    def start(program, *arguments):
        log = tmp_path / f"example{len(started)}.log"
        with log.open("w") as output:
            command = sanitized.command(program, *arguments)
            started.append((subprocess.Popen(command, stdout=output, stderr=output, env=ENVIRONMENT), log))
        return lambda: log.read_text().splitlines()

    yield start
    ended_early = [log.read_text() for process, log in started if process.poll() is not None]
    for process, _ in started:
        process.kill()
        process.wait()
    assert not ended_early

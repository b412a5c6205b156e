import contextlib
import socket
import subprocess
import sys
import tomllib
from unittest.mock import Mock

import pytest

import suitd as package
from suitd.cli.cast import wait_while_starting
from suitd.client.api import RefusedError
from tests.support.processes import COLD_START_S, SUITD, eventually, free_port, suitd


def test_help_loads_nothing_slow():
    code = "import sys, suitd.cli.main; print({'numpy', 'numba', 'aiohttp', 'pydantic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_the_public_names_exist():
    assert all(getattr(package, name).__name__ == name for name in package.__all__)


def test_check_accepts_the_simulators_configuration(tmp_path):
    (tmp_path / "sim.toml").write_text(suitd("simulate", "--subjects", 2, "--hub", "--print-config").stdout)
    effective = tomllib.loads(suitd("check", "--config", tmp_path / "sim.toml").stdout)
    assert [len(subject["sensors"]) for subject in effective["subject"]] == [17, 17]
    assert effective["output"][0]["rate_hz"] == 100


def test_errors_have_no_traceback(tmp_path):
    for arguments, words in [
        (("check", "--config", tmp_path / "none.toml"), "none.toml: cannot read it"),
        (("status", "--server", f"127.0.0.1:{free_port()}"), "start `suitd serve`"),
    ]:
        result = suitd(*arguments)
        assert (result.returncode, result.stderr.count("\n")) == (1, 1)
        assert words in result.stderr


def test_a_cold_start_says_that_it_is_compiling_and_can_be_stopped(tmp_path):
    (tmp_path / "a.toml").write_text('http.listen = "127.0.0.1:0"\n[[subject]]\nname = "a"\nheight_m = 2')
    command = ["env", f"SUITD_CACHE_DIR={tmp_path}/cache", *SUITD, "serve", "--config", tmp_path / "a.toml"]
    with (tmp_path / "log").open("w") as log, subprocess.Popen(command, stderr=log) as server:
        try:
            eventually(lambda: "compiling" in (tmp_path / "log").read_text(), COLD_START_S)
        finally:
            server.terminate()
    assert server.returncode == 0


def test_the_demos_people_calibrate_themselves():
    result = suitd("demo", "--subjects", 2, "--duration", 15)
    assert (result.returncode, result.stdout.count("calibrated")) == (0, 2), result
    assert "Traceback" not in result.stderr


def test_a_demo_beside_a_server_keeps_its_poses_apart():
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):  # then somebody else has the port, which does as well
            stack.enter_context(socket.create_server(("127.0.0.1", 8420)))
        printed = suitd("demo", "--subjects", 1, "--duration", 0.5).stdout
    assert "UDP to 127.0.0.1:" in printed
    assert "UDP to 127.0.0.1:9751," not in printed


def test_the_simulator_waits_for_a_server_that_is_starting():
    answers = [package.SuitdError("nobody listens"), RefusedError("starting", 503), {}, RefusedError("who?", 401)]
    client = Mock(calibrations=Mock(side_effect=answers))
    wait_while_starting(client)
    assert client.calibrations.call_count == 3
    with pytest.raises(RefusedError, match="who"):
        wait_while_starting(client)

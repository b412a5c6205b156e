"""Whatever goes wrong, a healthy subject keeps streaming. Brokers and consumers fail in their outputs' tests."""

import errno
import json
import os
import shutil
import signal
import socket
import sys
import time
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

from suitd.base.errors import SuitdError
from suitd.config.build import load_config
from suitd.config.changes import SubjectChange, write_changes
from suitd.files.calibrations import CalibrationStore
from suitd.protocols.sensor_datagram import blank_datagrams
from tests.support.processes import Server, eventually, fetch, suitd
from tests.support.rig import suit_table
from tests.support.stored import stored_for_ada
from tests.support.wire import MAC, datagram, sample

TESTS = Path(__file__).parents[1]
PLUG_INS = {"PYTHONPATH": str(TESTS / "plugin")}


def patched(code):
    """The server, with some code run first."""
    return [sys.executable, "-c", f"import os, signal, time\n{code}\nfrom suitd.cli.main import main\nmain()"]


def healthy_sensor(server):
    return server.api.subject("healthy")["sensors"][0]


def test_kill_9_while_a_calibration_is_saved_leaves_the_old_one(serve, steady, tmp_path):
    stored = CalibrationStore(tmp_path / "state").path("healthy")
    old = json.loads((TESTS / "data" / "calibration_v1.json").read_text())
    old["sensors"] = {"pelvis": next(iter(old["sensors"].values())) | {"id": MAC}}
    stored.write_text(json.dumps(old))
    dying = patched("os.fsync = lambda _: os.kill(os.getpid(), signal.SIGKILL)")
    server = steady.start(serve(steady.table(), command=dying))
    with pytest.raises(Exception, match="no suitd answers"):
        server.api.calibrate("healthy", "heading")
    assert (server.process.wait(10), json.loads(stored.read_text())) == (-signal.SIGKILL, old)
    (draft,) = stored.parent.glob(".*.draft")
    os.utime(draft, (0, 0))
    assert serve(steady.table()).api.subject("healthy")["calibrated"]
    assert list(stored.parent.iterdir()) == [stored]


def test_corrupt_state_is_set_aside_reported_and_never_overwritten(serve, steady, tmp_path):
    files = ["calibrations/b.json", "sensors/24-6f-28-00-00-01.json", "setup.json"]
    for path in (tmp_path / "state" / name for name in files):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(b'{"format": \0\xff')
    shutil.copy(tmp_path / "state" / "setup.json", tmp_path / "state" / "setup.bad1")
    server = steady.start(serve(steady.table(suit_table(["head"], "b"))))
    said = json.dumps(server.api.status()) + server.log()
    server.api.add_subject("c", {"height_m": 1.6})
    for name in ["calibrations/b.bad1", "sensors/24-6f-28-00-00-01.bad1", "setup.bad2"]:
        assert ((tmp_path / "state" / name).read_bytes(), Path(name).name in said) == (b'{"format": \0\xff', True)
    assert "state" in server.api.status()["faults"]


def test_a_passing_read_error_sets_nothing_aside(tmp_path):
    calibration = stored_for_ada(tmp_path)
    (config := tmp_path / "suitd.toml").write_text("")
    write_changes(
        setup := tmp_path / "state" / "setup.json", {"ada": SubjectChange(added=True, keys={"height_m": 1.7})}
    )
    store, real_open = CalibrationStore(tmp_path / "state"), Path.open

    def exhausted(path, *arguments, **options):
        if path in (calibration, setup):
            raise OSError(errno.EMFILE, os.strerror(errno.EMFILE))
        return real_open(path, *arguments, **options)

    with mock.patch.object(Path, "open", exhausted):
        for read in (lambda: store.read("ada"), lambda: load_config(config), lambda: load_config(config, serving=True)):
            with pytest.raises(SuitdError, match=r"Too many open files; .*try again"):
                read()
    assert (len(store.load("ada")), len(load_config(config, serving=True).subjects)) == (2, 1)


def test_a_second_server_on_a_state_folder_exits_and_touches_nothing(serve, tmp_path):
    first = serve({})
    (setup := tmp_path / "state" / "setup.json").write_text("{")  # which a server that started would set aside
    second = Server(tmp_path, {})
    assert (second.process.wait(120), "another server holds" in second.log(), setup.exists()) == (1, True, True)
    first.kill()
    assert serve({}).api.status()["subjects"] == []


def test_text_that_is_not_utf_8_is_refused_and_the_take_goes_on(serve, steady):
    server, stray = steady.start(serve(steady.table())), os.fsdecode(b"t\xeate")
    server.api.start_recording("a")
    for arguments in (["healthy", "--segment", stray], [stray]):
        refused = suitd("calibrate", *arguments, "--server", server.http)
        assert (refused.returncode, "Traceback" in refused.stderr) == (1, False)
    with pytest.raises(SuitdError, match="not UTF-8"):
        server.api.calibrate("healthy", "pose", segments=[stray])
    for body in (b'{"step": "pose", "pose": "t\xeate"}', rb'{"step": "pose", "\ud800": 1}'):
        status, answer, _ = fetch(server, "POST", "/api/v1/subjects/healthy/calibration", body)
        assert (status, b"not UTF-8" in answer) == (400, True)
    steady.flows(60)
    assert server.api.stop_recording()["error"] is None


@pytest.mark.parametrize("reader", ["gone", "stuck"])
def test_a_log_that_nobody_takes_stops_nothing_and_is_reported(serve, steady, reader):
    pipe = "import fcntl\nout, into = os.pipe()\nfcntl.fcntl(into, fcntl.F_SETPIPE_SZ, 4096)\nos.dup2(into, 2)\n"
    small_queue = "from suitd.base import logs\nlogs._MAX_WAITING_LINES = 10\n"
    server = steady.start(
        serve(steady.table(), command=patched(pipe + small_queue + "os.close(out)" * (reader == "gone")))
    )

    def fault_after_a_line():
        server.api.calibrate("healthy", "position")
        return server.api.status()["faults"].get("log")

    assert "lines of the log are lost" in eventually(fault_after_a_line)
    steady.flows()
    assert server.stop() == 0


def test_a_monitor_that_fails_is_reported_and_started_again(serve, steady, tmp_path):
    (broken := tmp_path / "broken").touch()
    failing = patched(
        "from suitd.engine.engine import Engine\n"
        "import sys\n"
        "def doubted(engine, real=Engine.doubted_subjects):\n"
        "    watching = sys._getframe(1).f_code.co_qualname == 'Monitor.watch'\n"
        f"    return 1 / 0 if watching and os.path.exists({str(broken)!r}) else real(engine)\n"
        "Engine.doubted_subjects = doubted"
    )
    server = steady.start(serve(steady.table(), command=failing))
    assert "the monitor fails with ZeroDivisionError" in eventually(
        lambda: server.api.status()["faults"].get("exception")
    )
    broken.unlink()
    eventually(lambda: server.send(b"junk") or "input dropped: foreign" in server.log())


def test_the_wall_clock_steps(serve, steady):
    stepping = patched(
        "step = [0]\n"
        "signal.signal(signal.SIGUSR1, lambda *_: step.append(3600 if step[-1] <= 0 else -3600))\n"
        "time.time_ns = lambda real=time.time_ns: real() + step[-1] * 10**9"
    )
    server = steady.start(serve(steady.table(), command=stepping))
    for step_s in (3600, -3600):
        server.process.send_signal(signal.SIGUSR1)
        eventually(lambda step_s=step_s: abs((steady.poses[-1].t_ns - time.time_ns()) * 1e-9 - step_s) < 5)
        steady.flows()
    assert (steady.missed_none(), healthy_sensor(server)["reboots"]) == (True, 0)


def test_a_pause_of_two_seconds_loses_no_sample_and_sends_no_burst_of_old_poses(serve, steady):
    server = steady.start(serve(steady.table()))
    server.process.send_signal(signal.SIGSTOP)
    time.sleep(2)
    sent = steady.sent
    server.process.send_signal(signal.SIGCONT)
    steady.flows()
    status = server.api.status()
    assert (status["samples"]["accepted"] >= sent, any(status["samples"]["dropped"].values())) == (True, False)
    assert (status["ticks"]["skipped"] >= 190, healthy_sensor(server)["reboots"]) == (True, 0)
    assert not steady.missed_none()


def test_all_suits_power_up_at_once(serve, steady):
    suits = [suit_table(name=f"s{n}", person=n) for n in range(50)]
    server = steady.start(serve(steady.table(*suits)))
    datagrams = [datagram(sample(0), mac=mac) for suit in suits for mac in suit["sensors"].values()]
    with socket.socket(type=socket.SOCK_DGRAM) as link:
        for start in range(0, len(datagrams), 170):  # what even the smallest receive buffer holds
            for each in datagrams[start : start + 170]:
                link.sendto(each, server.sensors)
            time.sleep(0.01)
    steady.flows()
    status = server.api.status()
    assert [sensor["samples"] for each in status["subjects"][1:] for sensor in each["sensors"]] == [1] * 850
    assert (steady.missed_none(), status["unassigned"]) == (True, [])


def test_a_flood_of_unknown_macs(serve, steady):
    server, flood = steady.start(serve(steady.table())), blank_datagrams(60_000, 1)
    flood["header"]["mac"] = np.random.default_rng(0).integers(256, size=(len(flood), 6))
    with socket.socket(type=socket.SOCK_DGRAM) as link:
        for each in flood:
            link.sendto(each.tobytes(), server.sensors)
    steady.flows()
    status = server.api.status()
    dropped = status["samples"]["dropped"]
    assert (len(status["unassigned"]), dropped["unassigned"] + dropped["overflow"] >= 60_000) == (1024, True)
    assert (steady.missed_none(), len(server.log().splitlines()) < 10) == (True, True)


@pytest.fixture
def moody(serve, steady, tmp_path):
    """A server with a plug-in stage that does as it is told."""
    orders = tmp_path / "orders"
    orders.write_text("raise")
    tables = {"stage": {"moody": {"orders": str(orders)}}}
    ailing = suit_table(["head"], "ailing", stages=["calibrate", "moody", "infer"], filter="broken")
    return steady.start(serve(steady.table(ailing, **tables), env=PLUG_INS)), orders


def test_a_plug_in_stage_and_filter_that_raise(moody, steady):
    server, _ = moody
    server.send(datagram(sample(0), mac="02:00:00:00:00:00"))
    steady.flows(100)
    assert "the stage Moody fails with ZeroDivisionError('on purpose')" in server.api.status()["faults"]["exception"]
    assert (server.log().count("Traceback"), "the filter Broken failed" in server.log()) == (2, True)
    assert steady.missed_none()
    assert 0 not in server.api.pose("ailing")["state"]
    server.api.change_subject("healthy", {"filter": "broken"})
    eventually(lambda: steady.poses[-1].state[0] == 2)
    server.api.change_subject("healthy", {"filter": None})
    steady.flows()


def test_more_load_than_the_machine_can_take_is_shed_and_said_until_it_ends(moody, steady):
    server, orders = moody
    orders.write_text("0.025")
    assert "makes only" in eventually(lambda: server.api.status()["faults"].get("overload"))
    steady.flows(20)
    orders.write_text("")
    eventually(lambda: "overload" not in server.api.status()["faults"])
    steady.flows()
    status = server.api.status()
    assert (status["ticks"]["shed"] > 0, any(status["samples"]["dropped"].values())) == (True, False)
    assert "overloaded" in server.log()

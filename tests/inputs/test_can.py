"""The bus master, on python-can's virtual bus and on slcan over a pseudo-terminal."""

import subprocess
import tomllib

import can
import canopen
import numpy as np
import pytest
import tomli_w

from suitd import SuitdError, UdpStream
from suitd.config.build import build_config
from tests.support.bench import Bench
from tests.support.can_suit import SEGMENTS, bus_settings, more, suit_on, wearer
from tests.support.processes import SUITD, eventually, suitd
from tests.support.rig import HUMAN


@pytest.mark.parametrize("fd", [False, True])
@pytest.mark.parametrize("interface", ["virtual", "slcan"])
def test_nodes_are_started_and_sample_together(interface, fd, tmp_path):
    settings = bus_settings(interface, tmp_path, fd=fd)
    with Bench(settings, wearer()) as bench, suit_on(settings):
        more(bench, 40)
        bench.until(lambda _: bench.input.describe()["nodes"] == [1, 2, 9])
        samples = bench.samples()
        assert (bench.dropped(), bench.input.problem) == ({}, None)
    stamps = [samples["device_us"][samples["sensor_id"] & 0xFF == node][-20:-1] for node in SEGMENTS]
    assert np.isin(stamps[0][1:], stamps[2]).sum() >= 17
    assert np.linalg.norm(samples["acc"], axis=1) == pytest.approx(9.81, abs=0.3)


def test_an_adapter_may_be_missing_at_first_make_noise_and_be_unplugged(tmp_path):
    settings = bus_settings("slcan", tmp_path)
    with Bench(settings, wearer()) as bench:
        bench.until(lambda _: "cannot be opened" in bench.input.problem)
        with suit_on(settings) as adapter:
            more(bench)
            adapter.write(b"t18\rtZZZ8\r\xff\xfe\x00\r\at1813000000\r")
            more(bench)
            assert (bench.dropped(), bench.input.describe()["reopened"]) == ({"malformed": 3}, 0)
        bench.until(lambda poses: bench.input.problem and poses.state[0, 0] == 2)
        with suit_on(settings):
            bench.until(lambda poses: not bench.input.problem and poses.state[0, 0] == 0)


def test_bus_off_reopens_the_bus(tmp_path, monkeypatch):
    virtual = bus_settings("virtual", tmp_path)
    monkeypatch.setattr(can, "Bus", lambda channel, _, real=can.Bus, **options: real(channel, "virtual", **options))
    with Bench(bus_settings("socketcan", tmp_path), wearer()) as bench, suit_on(virtual), virtual.open_bus() as driver:
        more(bench)
        driver.send(can.Message(arbitration_id=0x40, is_error_frame=True, is_extended_id=False))
        bench.until(lambda _: "bus-off" in (bench.input.problem or ""))
        bench.until(lambda _: bench.input.problem is None)
        more(bench)
        assert bench.input.describe()["reopened"] == 1


def test_the_canopen_librarys_node_is_started_again_after_a_reset(tmp_path):
    settings, dictionary = bus_settings("virtual", tmp_path), canopen.ObjectDictionary()
    heartbeat_time = canopen.objectdictionary.ODVariable("Producer heartbeat time", 0x1017)
    heartbeat_time.data_type, heartbeat_time.default = canopen.objectdictionary.UNSIGNED16, 100
    dictionary.add_object(heartbeat_time)
    network = canopen.Network()
    network.NOTIFIER_CYCLE = 0.05
    with Bench(settings, wearer()) as bench, network.connect(interface="virtual", channel=settings.channel):
        node = network.create_node(9, dictionary)
        for _ in range(2):
            node.nmt.state = "RESET"
            bench.until(lambda _: node.nmt.state == "OPERATIONAL")
        assert bench.input.describe()["nodes"] == [9]


def test_check_computes_the_load_and_refuses_what_cannot_fit(tmp_path):
    table = {"input": [{"kind": "can"}], "subject": [wearer(dict(enumerate(HUMAN.full_suit, 1)))]}
    (tmp_path / "a.toml").write_text(tomli_w.dumps(table))
    printed = suitd("check", "-c", tmp_path / "a.toml").stdout
    assert "17 sensors at 100 Hz take up to 70% of the bus" in printed
    assert build_config(tomllib.loads(printed), tmp_path / "b.toml").effective == tomllib.loads(printed)
    for inputs, words in [
        ([{"bitrate": 500_000}], "139% of the bus, which holds 12; lower rate_hz, or use a second bus or CAN FD"),
        ([{"rate_hz": 200}], "139%"),
        ([{}, {"channel": "can1"}], r"input\[2\].mac: input\[1\] has"),
        ([{}, {"mac": "ca:00:00:00:00:02"}], r"input\[2\].channel"),
        ([{"interface": "slcn"}], 'did you mean "slcan"'),
        ([{"mac": "ca:00:00:00:00:01/3"}], "leave out the slash"),
    ]:
        with pytest.raises(SuitdError, match=words):
            build_config(table | {"input": [{"kind": "can"} | keys for keys in inputs]}, tmp_path / "a.toml")
    with pytest.raises(SuitdError, match="nodes are /1 to /127"):
        build_config(table | {"subject": [wearer({200: "head"})]}, tmp_path / "a.toml")
    assert "%" in build_config(table | {"input": [{"kind": "can", "fd": True, "rate_hz": 500}]}, tmp_path).remarks[0]


def test_two_simulated_buses_are_calibrated_and_walk(serve, tmp_path):
    printed = suitd("simulate", "--can", "--subjects", 2, "--print-config", env={"TMPDIR": str(tmp_path)}).stdout
    with UdpStream("127.0.0.1:0") as stream:
        output = {"kind": "udp", "target": stream.address, "rate_hz": 5}
        server = serve(tomllib.loads(printed) | {"output": [output]})
        command = [*SUITD, "simulate", "-c", server.config, "--calibrate", "--duration", "60"]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL) as suits:
            try:
                eventually(lambda: all(each["calibrated"] for each in server.api.status()["subjects"]), 40)
                walked = next(pose for pose in stream if pose.calibrated and np.hypot(*pose.root[:2]) > 0.5)
                status = server.api.status()
            finally:
                suits.terminate()
    assert 0.8 < walked.root[2] < 1.1
    assert [(len(bus["nodes"]), bus["problem"]) for bus in status["inputs"]] == [(17, None)] * 2
    assert not list(tmp_path.glob("*.tty"))

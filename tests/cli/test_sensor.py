"""`suitd sensor` and its routes, with the real daemon."""

import json
import shutil
import subprocess
import time
from dataclasses import replace

import numpy as np
import pytest
from typer.testing import CliRunner

from suitd import SensorCalibration, SuitdError, UdpStream, read_sensor_calibration
from suitd.cli.main import app
from suitd.client.api import RefusedError
from tests.support.handheld import Handheld, write_recording
from tests.support.processes import SUITD, eventually
from tests.support.rotations import degrees_between, rotation, wxyz
from tests.support.wire import MAC, datagram, sample

SENSOR, FILE_NAME = f"{MAC}/3", "24-6f-28-00-00-01_3.json"


def run(*arguments):
    """In this process, which saves loading SciPy each time."""
    result = CliRunner().invoke(app, list(map(str, arguments)))
    assert result.exception is None or isinstance(result.exception, SuitdError), result.output
    return result.stdout, str(result.exception or "")


def test_the_live_guide_calibrates_an_unassigned_sensor(serve, tmp_path):
    server, sensor = serve({}), Handheld(0, rate_hz=50).routine()
    imu = sensor.recording()
    rows = zip(imu.time_s, imu.gyr, imu.acc, imu.mag, strict=True)
    samples = [sample(round(time_s * 1e6), gyr, acc, tuple(mag), channel=3) for time_s, gyr, acc, mag in rows]
    command = [*SUITD, "sensor", "calibrate", SENSOR, "--json", "--server", str(server.http)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as guide:
        try:
            for words, first, end in [("firm table", 0, 250), ("six faces", 250, 1250), ("every way", 1250, 3250)]:
                assert any(words in line for line in guide.stderr)
                server.send(*(datagram(*samples[n : n + 25], counter=n // 25) for n in range(first, end, 25)))
            output, rest = guide.communicate(timeout=120)
        finally:
            guide.kill()
    assert guide.returncode == 0, rest
    assert json.loads(output)["stored"]
    left_over = sensor.left_over(read_sensor_calibration(tmp_path / "state" / "sensors" / FILE_NAME))
    assert [left_over[key] < limit for key, limit in [("gyr", 0.0005), ("acc", 0.12), ("mag", 0.015)]] == [True] * 3

    assert "mag_matrix" in run("sensor", "show", SENSOR, "--server", server.http)[0]
    assert "no samples come from" in run("sensor", "calibrate", SENSOR, "--timeout", 1, "--server", server.http)[1]
    assert "Removed" in run("sensor", "forget", SENSOR, "--server", server.http)[0]
    assert "has no calibration" in run("sensor", "show", SENSOR, "--server", server.http)[1]
    assert not list((tmp_path / "state" / "sensors").iterdir())


def test_the_server_loads_applies_and_guards_calibrations(serve, tmp_path):
    folder = tmp_path / "state" / "sensors"
    folder.mkdir(parents=True)
    header = {"format": "suitd-sensor-calibration", "version": 1, "id": SENSOR, "saved_at": ""}
    (folder / FILE_NAME).write_text(json.dumps(header | {"acc_bias_m_s2": [3, 0, 0]}))
    (folder / "24-6f-28-00-00-02.json").write_text("{")
    with UdpStream("127.0.0.1:0") as stream:
        subject = {"name": "a", "height_m": 1.7, "sensors": {"pelvis": SENSOR}}
        output = {"kind": "udp", "target": str(stream.address)}
        server = serve({"server": {"stale_after_s": 2}, "subject": [subject], "output": [output]})
        api, counts = server.api, iter(range(10**6))
        cursor = api.sensor_samples(SENSOR)["cursor"]

        def tilt_deg(boot):
            """Of a sensor that reads 17° off the vertical, since its last power-up."""
            n = next(counts)
            reading = sample(time.monotonic_ns() // 1000, acc=(3, 0, 9.81), mag=None, channel=3)
            server.send(datagram(reading, boot=boot, counter=n))
            sent_ns = time.time_ns()
            while (pose := stream.receive(timeout_s=20)).t_ns < sent_ns:
                pass
            up = rotation(pose.rotation("pelvis")).apply([0, 0, 1])
            return np.degrees(np.arccos(min(up[2], 1))) if pose.state[0] == 0 else np.nan

        eventually(lambda: tilt_deg(1) < 1)
        assert api.forget_sensor_calibration(SENSOR)
        eventually(lambda: tilt_deg(2) > 16)
        stored = api.store_sensor_calibration(SENSOR, {"acc_bias_m_s2": [1.5, 0, 0]})
        eventually(lambda: 8 < tilt_deg(3) < 9.5)
    assert {row[0] for row in api.sensor_samples(SENSOR, cursor)["acc"]} == {3.0}

    assert "kept as 24-6f-28-00-00-02.bad1" in server.log()
    for call, status, words in [
        (lambda: api.sensor_calibration("24:6f:28:00:00:02"), 404, "kept as"),
        (lambda: api.sensor_samples("pelvis"), 400, "not a MAC address"),
        (lambda: api.store_sensor_calibration(SENSOR, {"gyr_bias_rad_s": [2, 0, 0]}), 400, "not plausible"),
        (lambda: api.store_sensor_calibration(SENSOR, {"mag_bias_ut": [np.inf, 0, 0]}), 400, "finite"),
        (lambda: api.store_sensor_calibration(SENSOR, {"gyr_bias": [0, 0, 0]}), 400, "gyr_bias_rad_s"),
        (lambda: api.store_sensor_calibration(MAC, stored), 400, "needs its own"),
        (lambda: [api.sensor_samples(f"{MAC}/{channel}") for channel in range(40)], 429, "other sensors"),
        (lambda: shutil.rmtree(folder) or api.store_sensor_calibration(SENSOR, {}), 500, "could not be stored"),
    ]:
        with pytest.raises(RefusedError, match=words) as refused:
            call()
        assert refused.value.status == status
    assert api._call("GET", f"sensors/{SENSOR}/calibration") == stored  # the slash as people type it


def test_from_a_file_into_the_state_directory_and_on_to_fuse(tmp_path):
    config, stored = tmp_path / "lab.toml", tmp_path / "state" / "sensors" / FILE_NAME
    config.write_text("")
    sensor = Handheld(1, rate_hz=50).routine()
    good = write_recording(tmp_path / "good.csv", sensor.recording())
    calibrate = ("sensor", "calibrate", SENSOR, "--config", config, "--from")

    assert run(*calibrate, good, "--dry-run")[0].count("accepted") == 3
    assert not stored.exists()
    assert run(*calibrate, good)[1] == ""
    whole = read_sensor_calibration(stored)

    def error_deg(*options):
        run("fuse", good, "-o", tmp_path / "out.csv", *options)
        q = np.loadtxt(tmp_path / "out.csv", delimiter=",", skiprows=1)[:, 1:]
        return degrees_between(q, wxyz(sensor.truth()))[250:].mean()

    assert error_deg("--sensor-calibration", stored) < 2 < 5 < error_deg()

    output, error = run(*calibrate, write_recording(tmp_path / "still.csv", Handheld(2).rest(5).recording()), "--json")
    assert [line.split(":")[0] for line in error.splitlines()] == ["accelerometer", "magnetometer"]
    assert [each["accepted"] for each in json.loads(output)["instruments"].values()] == [True, False, False]
    after = read_sensor_calibration(stored)
    assert after != whole == replace(after, gyr_bias_rad_s=whole.gyr_bias_rad_s)

    stored.write_text("{")
    assert run(*calibrate, good, "--only", "gyr")[1] == ""
    assert read_sensor_calibration(stored) == SensorCalibration(whole.gyr_bias_rad_s)
    assert stored.with_suffix(".bad1").exists()


@pytest.mark.parametrize(
    ("options", "words"),
    [(["--only", "gyr,compass"], "choose from gyr, acc, mag"), (["-c", "a.toml"], "--from"), (["--rate", 5], "--from")],
)
def test_options_that_do_not_fit(options, words):
    assert words in run("sensor", "calibrate", SENSOR, *options)[1]

"""A shaken sensor stands out, whoever walks about meanwhile."""

import numpy as np
import pytest

from suitd.base.samples import Sample
from suitd.engine.engine import Engine
from suitd.engine.shaking import SHAKE_RAD_S
from suitd.files.imu.read import read_imu
from suitd.sim.imu import CONSUMER_NOISE, Imus
from tests.support.rig import HUMAN, walk


def is_found_shaken(time_s, gyr, acc, bunch_s=0.0):
    samples = Sample.zeros(len(time_s))
    arrival_s = np.ceil(time_s / bunch_s) * bunch_s if bunch_s else time_s
    samples["sensor_id"], samples["gyr"], samples["acc"] = 77, gyr, acc
    samples["device_us"], samples["arrival_ns"] = time_s * 1e6, (arrival_s + 100) * 1e9
    engine = Engine([])
    engine.push(samples)
    assert engine.intake.strangers["samples"].sum() > 0.9 * len(samples)
    return bool(engine.intake.strangers["shaken_ns"].any())


@pytest.mark.parametrize("bunch_s", [0.0, 0.3])
@pytest.mark.parametrize(("rate_hz", "rad_s", "m_s2"), [(3, 7, 0), (5, 12, 10), (4, 1, 35)])
def test_turning_or_jerking_it_to_and_fro_is_a_shake(rate_hz, rad_s, m_s2, bunch_s):
    time_s = np.arange(0, 1.5, 0.01)
    swing = np.outer(np.sin(2 * np.pi * rate_hz * time_s), [1, 0, 0])
    gyr, acc = rad_s * swing, m_s2 * swing + [0, 0, 9.81]
    assert is_found_shaken(time_s, gyr, acc, bunch_s)
    assert not is_found_shaken(time_s[:40], gyr[:40], acc[:40], bunch_s)  # a jolt


def test_a_simulated_walk_is_no_shake():
    legs = np.array([HUMAN.index(segment) for segment in ("left_lower_leg", "right_foot")])
    imus = Imus(walk(HUMAN), legs, np.zeros(2), CONSUMER_NOISE, np.random.default_rng(0))
    time_s = np.arange(12, 22, 0.01)
    for values in imus.measure(np.tile(time_s[:, None], 2)).reshape(-1, 2, 9).swapaxes(0, 1):
        assert np.linalg.norm(values[:, :3], axis=1).max() > SHAKE_RAD_S
        assert not is_found_shaken(time_s[1:], values[:, :3], values[:, 3:6])


@pytest.mark.parametrize("trial", ["full_body_walk", "stroke_02", "exercises"])
def test_real_walks_and_jumps_are_no_shakes(shared_data, trial):
    quick = 0
    for path in (shared_data / "people" / trial / "sensors").iterdir():
        imu = read_imu(path)
        quick += np.nanmax(np.linalg.norm(imu.gyr, axis=1)) > SHAKE_RAD_S
        assert not is_found_shaken(imu.time_s - imu.time_s[0], imu.gyr, imu.acc), path.name
    assert quick

import numpy as np
import pytest

from suitd.sim.imu import NO_NOISE, Imus
from suitd.sim.room import BAD_NETWORK, Actor, Room, simulated_ids
from tests.support.rig import HUMAN, walk
from tests.support.rotations import degrees_between, rotation, wxyz
from tests.support.wire import decoded


def test_dead_reckoning_on_the_signals_retraces_the_performance():
    performance, time_s, pelvis = walk(HUMAN), np.arange(4, 14, 0.001), np.array([0])
    imus = Imus(performance, pelvis, np.zeros(1), NO_NOISE, np.random.default_rng(0))
    signals = imus.measure(time_s[:, None])[:, 0]
    truth = rotation(performance.scene_from_segment(time_s, 0)) * rotation(imus.segment_from_sensor[0])
    integrated = truth[0]
    for step in truth.from_rotvec(signals[:, :3] * 0.001):
        integrated = integrated * step
    assert degrees_between(wxyz(integrated), wxyz(truth[-1])) < 0.01
    travelled_m = np.cumsum(truth[1:].apply(signals[:, 3:6]) - [0, 0, 9.81], axis=0).sum(axis=0) * 1e-6
    expected_m = np.subtract(*performance.root_m(time_s[[-1, 0]]))
    assert np.linalg.norm(expected_m) > 2
    np.testing.assert_allclose(travelled_m, expected_m, atol=0.1)


def test_the_loop_has_no_seam():
    time_s = np.arange(0, 70, 0.01)
    q = walk(HUMAN).scene_from_segment(time_s[:, None], np.arange(23))
    assert degrees_between(q[1:], q[:-1]).max() < 8
    assert np.linalg.norm(np.diff(walk(HUMAN).root_m(time_s), axis=0), axis=1).max() < 0.03


@pytest.mark.parametrize("hub", [False, True])
def test_a_bad_network_loses_repeats_and_delays(hub):
    ids = simulated_ids(HUMAN, 300, hub=hub)
    (traffic,) = Room([Actor(walk(HUMAN), ids)], network=BAD_NETWORK, seed=0).advance(20 if hub else 3)
    samples, rejected = decoded([each.tobytes() for each in traffic.datagrams])
    assert not rejected
    assert set(samples["sensor_id"].tolist()) == set(ids.values())
    distinct = len(np.unique(samples[["sensor_id", "device_us"]]))
    assert distinct / (17 * 100 * (20 if hub else 3)) == pytest.approx(0.95, abs=0.015)
    assert len(samples) / distinct == pytest.approx(1.02, abs=0.01)

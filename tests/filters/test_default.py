import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from suitd import Health
from suitd.filters.default.filter import DefaultFilter
from suitd.filters.interface import ESTIMATE
from tests.support.rotations import degrees_between
from tests.support.signals import FIELD_UT, estimate, readings_of, tumble


@pytest.mark.parametrize("rate_hz", [25, 100, 1000])
def test_it_tracks_at_any_rate(rate_hz):
    time_s, truth, readings = tumble(rate_hz=rate_hz)
    assert degrees_between(estimate(DefaultFilter(), readings)["earth_from_sensor"], truth)[time_s > 3].max() < 1.5


def test_without_a_magnetometer_the_tilt_is_right_and_north_is_not_claimed():
    time_s, truth, readings = tumble()
    readings["has_mag"] = False
    estimates = estimate(DefaultFilter(), readings)
    ours, true = (
        Rotation.from_quat(q, scalar_first=True).inv().apply([0, 0, 1]) for q in (estimates["earth_from_sensor"], truth)
    )
    assert np.degrees(np.linalg.norm(ours - true, axis=1))[time_s > 3].max() < 0.5
    assert not (estimates["health"] & Health.NORTH).any()


@pytest.mark.parametrize(("still_s", "tolerance"), [(60, 2e-4), (0, 1e-3)])
def test_gyroscope_bias_is_found_at_rest_and_in_motion(still_s, tolerance):
    _, _, readings = tumble(duration_s=60, still_s=still_s)
    readings["gyr"] += [0.03, -0.02, 0.01]
    last = estimate(DefaultFilter(), readings)[-1]
    np.testing.assert_allclose(last["gyr_bias"], [0.03, -0.02, 0.01], atol=tolerance)
    assert bool(last["health"] & Health.REST) == (still_s > 0)


def test_a_slow_turn_is_not_taken_for_bias():
    time_s = np.arange(0, 40, 0.01)
    truth, readings = readings_of(time_s, lambda t: Rotation.from_rotvec(np.outer(np.maximum(t - 10, 0), [0, 0, 0.03])))
    assert degrees_between(estimate(DefaultFilter(), readings)["earth_from_sensor"], truth)[-1] < 2


def test_a_passing_magnet_is_flagged_and_ignored():
    time_s, truth, readings = tumble(duration_s=40)
    near = (time_s > 20) & (time_s < 30)
    readings["mag"][near] += Rotation.from_quat(truth[near], scalar_first=True).inv().apply([25, 0, 10])
    estimates = estimate(DefaultFilter(), readings)
    assert degrees_between(estimates["earth_from_sensor"], truth)[time_s > 3].max() < 2
    disturbed = estimates["health"] & Health.DISTURBED > 0
    assert disturbed[(time_s > 20.5) & near].all()
    assert not disturbed[(time_s < 20) | (time_s > 37)].any()


def test_a_start_beside_steel_is_outgrown():
    time_s, truth, readings = tumble(duration_s=60)
    near = time_s < 5
    readings["mag"][near] = (
        Rotation.from_quat(truth[near], scalar_first=True).inv().apply(FIELD_UT + np.array([20, 0, 15]))
    )
    assert degrees_between(estimate(DefaultFilter(), readings)["earth_from_sensor"], truth)[-1] < 3


def test_sensors_in_one_batch_do_not_affect_each_other():
    first, second = (tumble(seed=seed, duration_s=5)[2] for seed in (1, 2))
    mixed = np.stack([first, second], axis=1).ravel()
    mixed["sensor"][1::2] = 1
    estimator, estimates = DefaultFilter(), np.zeros(len(mixed), ESTIMATE)
    estimator.update(estimator.new_states(2), mixed, estimates)
    assert (estimates["earth_from_sensor"][1::2] == estimate(estimator, second)["earth_from_sensor"]).all()


@pytest.mark.parametrize("size", [0, 1e-12, 1, 500])
@pytest.mark.parametrize("seed", range(3))
def test_nonsense_never_gives_nan(size, seed):
    rng, (_, _, readings) = np.random.default_rng(seed), tumble(duration_s=20)
    for key in ("gyr", "acc", "mag"):
        readings[key] = size * rng.normal(size=(len(readings), 3))
    readings["dt_s"] = rng.choice([1e-6, 0.01, 0.25], len(readings))
    q = estimate(DefaultFilter(), readings)["earth_from_sensor"]
    np.testing.assert_allclose(np.linalg.norm(q, axis=1), 1, atol=1e-6)

"""The default filter when it is wrong, or its sensor is: gaps, knocks, large errors, clipping and long days."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from suitd import Health, read_imu
from suitd.filters.default.filter import DefaultFilter
from suitd.filters.default.state import EXCESS_RATE, HEADING
from suitd.filters.interface import ESTIMATE
from suitd.lab.readings import to_readings
from tests.support.rotations import degrees_between
from tests.support.signals import (
    FIELD_UT,
    estimate,
    readings_of,
    rotations,
    tilt_errors_deg,
    tumble,
    tumbling,
    with_gap,
)


def swung(duration_s=30.0, rate_hz=100, seed=0):
    """A brisk tumble with a quick shake in it, at the end of an arm of 0.3 m."""
    slow = tumbling(speed=1.5)

    def earth_from_sensor(time_s):
        phase = np.maximum(time_s - 3, 0)[:, None] * [11, 14, 8]
        return slow(time_s) * Rotation.from_rotvec(0.2 * (1 - np.cos(phase)))

    time_s = np.arange(0, duration_s, 1 / rate_hz)
    truth, readings = readings_of(time_s, earth_from_sensor, seed)
    before, now, after = (earth_from_sensor(time_s + step_s).apply([0.3, 0, 0]) for step_s in (-1e-3, 0, 1e-3))
    readings["acc"] += rotations(truth).inv().apply((before - 2 * now + after) / 1e-6)
    return time_s, truth, readings


def lying(duration_s, rate_hz=50, turn_rad_s=0.0):
    time_s = np.arange(0, duration_s, 1 / rate_hz)
    lie = Rotation.from_rotvec([0.3, -0.2, 1.0])
    return time_s, *readings_of(time_s, lambda t: Rotation.from_rotvec(np.outer(t, [0, 0, turn_rad_s])) * lie)


@pytest.mark.parametrize("first", [1010, 1234, 1777, 2100])
def test_a_gap_is_owned_up_to_and_mended(first):
    time_s, truth, readings = swung()
    readings, rows = with_gap(readings, first, 23)
    estimates, since_s = estimate(DefaultFilter(), readings), time_s[rows] - time_s[rows[first]]
    errors_deg = degrees_between(estimates["earth_from_sensor"], truth[rows])
    assert errors_deg[first] > 7
    tilts_deg = tilt_errors_deg(estimates["earth_from_sensor"], truth[rows])
    assert (tilts_deg < 2 * np.degrees(np.sqrt(estimates["tilt_variance"])))[since_s >= 0].mean() > 0.95
    assert tilts_deg[since_s > 3].max() < 2
    assert errors_deg[since_s > 3].max() < 5
    assert np.abs(estimates["gyr_bias"][since_s > 0]).max() < 2e-3


@pytest.mark.parametrize("first", [1010, 1777])
def test_without_a_compass_gravity_mends_a_gap(first):
    time_s, truth, readings = swung()
    readings["has_mag"] = False
    readings, rows = with_gap(readings, first, 23)
    tilts_deg = tilt_errors_deg(estimate(DefaultFilter(), readings)["earth_from_sensor"], truth[rows])
    assert tilts_deg[time_s[rows] > time_s[rows[first]] + 2].max() < 4


def test_one_gap_after_another_does_not_silence_the_compass():
    _, truth, readings = swung(duration_s=60)
    for first in range(5800, 500, -100):
        readings, rows = with_gap(readings, first, 8)
        truth = truth[rows]
    assert np.median(degrees_between(estimate(DefaultFilter(), readings)["earth_from_sensor"], truth)[-1000:]) < 4


@pytest.mark.parametrize("first", [1010, 1777])
def test_a_restart_in_mid_motion_is_honest_and_brief(first):
    time_s, truth, readings = swung()
    rows = np.r_[:first, first + 70 : len(readings)]
    readings = readings[rows]
    readings["restart"][first] = True
    estimates, since_s = estimate(DefaultFilter(), readings), time_s[rows] - time_s[rows[first]]
    tilts_deg = tilt_errors_deg(estimates["earth_from_sensor"], truth[rows])
    assert (tilts_deg < 2 * np.degrees(np.sqrt(estimates["tilt_variance"])))[
        (since_s >= 0) & (since_s < 3)
    ].mean() > 0.95
    assert tilts_deg[since_s > 3].max() < 3


@pytest.mark.parametrize("missed_deg", [4, 40])
def test_knocked_and_laid_still_it_agrees_with_its_accelerometer(missed_deg):
    time_s = np.arange(0, 25, 0.01)
    truth, readings = readings_of(time_s, lambda t: Rotation.from_rotvec(np.outer(t > 20, [missed_deg, 0, 0]), True))
    readings["gyr"][2001] = 0  # the turn was over between two samples
    readings["acc"][2001] += [30, -50, 20]
    tilts_deg = tilt_errors_deg(estimate(DefaultFilter(), readings)["earth_from_sensor"], truth)
    assert tilts_deg[time_s > 21.3].max() < 0.3


@pytest.mark.parametrize("has_mag", [False, True])
@pytest.mark.parametrize("bias_deg_s", [5, 20])
@pytest.mark.parametrize("direction", [(0.6, 0.48, 0.64), (1, 0, 0), (0, 1, 0)])
def test_a_large_bias_is_learnt_from_five_still_seconds(direction, bias_deg_s, has_mag):
    time_s, truth, readings = tumble(still_s=5)
    bias = np.radians(bias_deg_s) * np.array(direction)
    readings["gyr"] += bias
    readings["has_mag"] = has_mag
    estimates = estimate(DefaultFilter(), readings)
    np.testing.assert_allclose(estimates["gyr_bias"][500], bias, atol=2e-3)
    errors_deg = (degrees_between if has_mag else tilt_errors_deg)(estimates["earth_from_sensor"], truth)
    assert errors_deg[time_s > 5].mean() < 1.5


def test_a_large_bias_about_the_vertical_passes_for_a_turn_only_until_the_sensor_tilts():
    time_s, truth, readings = tumble(still_s=5)
    readings["gyr"] += rotations(truth[0]).inv().apply([0, 0, 0.35])
    readings["has_mag"] = False
    assert tilt_errors_deg(estimate(DefaultFilter(), readings)["earth_from_sensor"], truth)[time_s > 10].max() < 2


def test_a_compass_shows_that_a_large_rate_about_the_vertical_is_bias():
    _, truth, readings = lying(10)
    readings["gyr"] += rotations(truth).inv().apply([0, 0, 0.3])
    estimates = estimate(DefaultFilter(), readings)
    assert estimates["health"][250:].min() & Health.REST
    assert degrees_between(estimates["earth_from_sensor"], truth)[-1] < 2


@pytest.mark.parametrize("turn_deg_s", [0.5, -1, 3, 15])
def test_a_turntable_from_the_start_is_neither_bias_nor_rest(turn_deg_s):
    time_s, truth, readings = lying(60, turn_rad_s=np.radians(turn_deg_s))
    readings["gyr"] += [0.004, -0.002, 0.006]
    estimates = estimate(DefaultFilter(), readings)
    assert degrees_between(estimates["earth_from_sensor"], truth)[time_s > 5].mean() < 2.5
    assert not (estimates["health"][time_s > 10] & Health.REST).any()


def test_a_second_of_steady_turning_is_not_bias():
    time_s = np.arange(0, 10, 0.01)
    _, readings = readings_of(time_s, lambda t: Rotation.from_rotvec(np.outer(np.minimum(t, 1.2), [0, 0, 0.08])))
    readings["has_mag"] = False
    assert np.abs(estimate(DefaultFilter(), readings)["gyr_bias"]).max() < 0.005


@pytest.mark.parametrize("iron_ut", [(12, -9, 5), (220, -130, 110), (0, 0, -1000)])
@pytest.mark.parametrize("from_s", [0, 10])
def test_hard_iron_of_any_size_is_learnt_by_turning(iron_ut, from_s):
    time_s, truth, readings = tumble()
    readings["mag"][time_s >= from_s] += iron_ut
    errors_deg = degrees_between(estimate(DefaultFilter(), readings)["earth_from_sensor"], truth)
    assert errors_deg[time_s > 20].max() < 3


def test_huge_iron_is_learnt_in_brisk_motion_though_the_magnetometer_lags():
    time_s, truth, readings = swung(duration_s=40)
    readings["mag"] = np.roll(readings["mag"], 2, axis=0) + np.array([220, -130, 110])
    assert degrees_between(estimate(DefaultFilter(), readings)["earth_from_sensor"], truth)[time_s > 30].max() < 5


def test_each_rail_may_lie_at_a_rate_of_its_own():
    time_s, truth, readings = tumble(duration_s=40, speed=2.5)
    readings["gyr"] = np.clip(readings["gyr"], [-4.7, -5.0, -4.65], [5.0, 4.7, 4.95])
    estimates = estimate(DefaultFilter(), readings)
    assert (estimates["health"] & Health.CLIPPED).any()
    assert degrees_between(estimates["earth_from_sensor"], truth)[time_s > 10].mean() < 2.5


@pytest.mark.parametrize("rate_hz", [40, 100])
def test_the_tilt_of_hobby_boards_is_close_and_its_variance_honest(rate_hz):
    rng, tilts_deg, stated_deg = np.random.default_rng(0), [], []
    _, truth, exact = swung(rate_hz=rate_hz)
    for _ in range(12):
        readings = exact.copy()
        for key, offset in (("gyr", 0.04), ("acc", 0.25), ("mag", 4.0)):
            readings[key] = exact[key] @ (np.eye(3) + rng.uniform(-0.012, 0.012, (3, 3))) + rng.uniform(
                -offset, offset, 3
            )
        estimates = estimate(DefaultFilter(), readings)
        tilts_deg.append(tilt_errors_deg(estimates["earth_from_sensor"], truth))
        stated_deg.append(np.degrees(np.sqrt(estimates["tilt_variance"])))
    covered = np.less(tilts_deg, 2 * np.array(stated_deg))
    assert covered.mean() > 0.95
    assert covered[:, : 3 * rate_hz].mean() > 0.9
    assert np.mean(tilts_deg) < 1.5
    assert np.median(stated_deg) < 4


def test_an_accelerometer_that_reads_its_mean_over_each_step_costs_little():
    time_s, truth, readings = swung(duration_s=60, rate_hz=40)
    readings["acc"][1:] = (readings["acc"][1:] + readings["acc"][:-1]) / 2
    assert tilt_errors_deg(estimate(DefaultFilter(), readings)["earth_from_sensor"], truth)[time_s > 30].mean() < 1


def test_hours_of_one_real_stride_do_not_lead_the_estimates_astray(shared_data):
    imu = read_imu(shared_data / "people/treadmill/sensors/left_lower_leg.csv.gz")
    readings = to_readings(imu.time_s, imu.gyr, imu.acc, imu.mag)[0][1100:2800]
    signals = np.column_stack([readings["gyr"], 15 * readings["mag"]])
    unlike = np.linalg.norm(signals[:300, None] - signals[None, -300:], axis=2)
    first, last = np.unravel_index(unlike.argmin(), unlike.shape)
    lap = readings[first : last - 300].copy()  # it joins itself as smoothly as can be
    estimator, estimates = DefaultFilter(), np.zeros(len(lap), ESTIMATE)
    states = estimator.new_states(1)
    for number in range(400):
        estimator.update(states, lap, estimates)
        if number == 2:
            early = estimates.copy()
    assert tilt_errors_deg(estimates["earth_from_sensor"], early["earth_from_sensor"]).mean() < 1
    assert np.abs(estimates["gyr_bias"] - early["gyr_bias"]).max() < 0.01


@pytest.mark.parametrize("has_mag", [False, True])
@pytest.mark.parametrize("walking", [False, True])
def test_eight_hours_leave_every_state_bounded_and_the_covariance_positive(walking, has_mag):
    time_s = np.arange(0, 600, 1 / 40)
    swing = lambda t: Rotation.from_rotvec(np.outer(walking * np.sin(2 * np.pi * t), [0.05, 0.5, 0.1]))  # noqa: E731
    truth, exact = readings_of(time_s, swing, noise=0)
    exact["has_mag"], exact["restart"] = has_mag, False
    estimator, rng, estimates = DefaultFilter(), np.random.default_rng(0), np.zeros(len(exact), ESTIMATE)
    states, ends = estimator.new_states(1), []
    for _ in range(48):
        readings = exact.copy()
        for key, bias, noise in (("gyr", 0.008, 0.003), ("acc", 0.04, 0.03), ("mag", 0.3, 0.4)):
            readings[key] += rng.normal(bias, noise, (len(exact), 3))
        estimator.update(states, readings, estimates)
        ends.append(estimates["earth_from_sensor"][-1].copy())
    state = states[0]
    covariance = state["covariance"][:EXCESS_RATE, :EXCESS_RATE]
    used = np.diag(covariance) > 0  # without a compass, iron and the field have no variance
    deviations = np.sqrt(np.diag(covariance)[used])
    assert np.linalg.eigvalsh(covariance[np.ix_(used, used)] / np.outer(deviations, deviations)).min() > 0
    assert covariance[HEADING, HEADING] <= 10.01
    assert np.delete(np.diag(covariance), HEADING).max() < (0.1 * np.linalg.norm(FIELD_UT)) ** 2
    for key, bound in (
        ("gyr_bias", 0.03),
        ("gyr_scale", 0.02),
        ("acc_bias", 0.15),
        ("hard_iron", 4),
        ("velocity", 0.5),
    ):
        assert np.abs(state[key]).max() < bound, key
    assert tilt_errors_deg(estimates["earth_from_sensor"], truth).max() < 1
    if not walking:
        assert degrees_between(np.array(ends), ends[0]).max() < (2 if has_mag else 0.3)

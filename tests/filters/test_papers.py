"""The papers' filters: against simulated truth, against numerical derivatives, and each paper's own claim."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from suitd import Health, make_filter
from suitd.filters.papers import ekf, quaternion_model, r_adaptive, uncertainty_ekf
from suitd.geometry.wahba import quest
from tests.support.rig import HUMAN, Rig, make_engine, suit_table
from tests.support.rotations import degrees_between, rotation, wxyz
from tests.support.signals import estimate, tumble

NAMES = ["ncf", "eqkf", "aeqkf", "uncertainty-ekf", "r-adaptive"]
Q, TURN, VECTOR = tuple(wxyz(Rotation.random(random_state=4))), (0.03, -0.05, 0.02), (0.3, -0.5, 0.8)


def error_deg(name, readings, truth, **settings):
    return degrees_between(estimate(make_filter(name, **settings), readings)["earth_from_sensor"], truth)[
        len(truth) // 4 :
    ].mean()


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("rate_hz", [25, 100, 1000])
def test_each_tracks_at_any_rate(name, rate_hz):
    _, truth, readings = tumble(duration_s=12, rate_hz=rate_hz)
    assert error_deg(name, readings, truth) < 1.5


@pytest.mark.parametrize("name", NAMES)
def test_each_keeps_its_tilt_without_a_magnetometer(name):
    _, truth, readings = tumble(duration_s=12)
    readings["has_mag"] = False
    estimates = estimate(make_filter(name), readings)
    ours, true = (rotation(q).inv().apply([0, 0, 1]) for q in (estimates["earth_from_sensor"], truth))
    assert np.degrees(np.linalg.norm(ours - true, axis=1)).mean() < 0.5
    assert not (estimates["health"] & Health.NORTH).any()


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("size", [0, 1, 500])
def test_nonsense_never_gives_nan(name, size):
    rng, (_, _, readings) = np.random.default_rng(0), tumble(duration_s=10)
    for key in ("gyr", "acc", "mag"):
        readings[key] = size * rng.normal(size=(len(readings), 3))
    readings["dt_s"] = rng.choice([1e-6, 0.01, 0.25], len(readings))
    np.testing.assert_allclose(np.linalg.norm(estimate(make_filter(name), readings)["earth_from_sensor"], axis=1), 1)


def test_each_sensor_of_a_live_subject_can_have_its_own_filter():
    table = suit_table(["pelvis", "t8", "head", "left_shoulder", "right_shoulder"])
    table["sensors"] = {
        segment: {"id": i, "filter": name} for (segment, i), name in zip(table["sensors"].items(), NAMES, strict=True)
    }
    errors = (
        Rig(make_engine(table)).calibrate().errors_deg(12)[:, [HUMAN.index(segment) for segment in table["sensors"]]]
    )
    assert len(set(errors.mean(axis=0).round(2))) == 5
    assert errors.mean(axis=0).max() < 20


def jostled(seed=0):
    """Half-second bursts of acceleration, every two seconds."""
    time_s, truth, readings = tumble(duration_s=30, seed=seed)
    push = np.outer((time_s > 4) * (time_s % 2 < 0.5) * np.sin(4 * np.pi * time_s), [12, 4, 6])
    readings["acc"] += rotation(truth).inv().apply(push)
    return readings, truth


@pytest.mark.parametrize(
    ("name", "fixed"),
    [
        ("aeqkf", {"adaptive": False}),
        ("r-adaptive", {"adaptive": False}),
        ("uncertainty-ekf", {"acc_uncertainty_gain": 0}),
    ],
)
def test_adapting_pays_under_external_acceleration(name, fixed):
    assert error_deg(name, *jostled()) < 0.6 * error_deg(name, *jostled(), **fixed)


def test_the_uncertainty_of_the_field_pays_beside_a_magnet():
    time_s, truth, readings = tumble()
    readings["mag"] += rotation(truth).inv().apply(np.outer((time_s > 10) & (time_s < 20), [25, 0, 10]))
    assert error_deg("uncertainty-ekf", readings, truth) < 0.5 * error_deg(
        "uncertainty-ekf", readings, truth, mag_uncertainty_gain=0
    )


def test_the_low_pass_variant_pays_in_slow_swings():
    time_s, truth, readings = tumble()
    readings["acc"] += rotation(truth).inv().apply(np.outer((time_s > 4) * np.sin(2 * np.pi * 0.7 * time_s), [6, 0, 0]))
    assert error_deg("uncertainty-ekf", readings, truth, low_pass=True) < error_deg("uncertainty-ekf", readings, truth)


@pytest.mark.parametrize("name", ["uncertainty-ekf", "r-adaptive"])
def test_bias_is_found(name):
    readings = tumble(duration_s=60)[2]
    readings["gyr"] += [0.02, -0.01, 0.015]
    np.testing.assert_allclose(estimate(make_filter(name), readings)["gyr_bias"][-1], [0.02, -0.01, 0.015], atol=0.002)


@pytest.mark.parametrize("gain", [1, 2])
def test_the_complementary_filter_converges_at_the_rate_of_its_gain(gain):
    _, truth, readings = tumble(duration_s=6, still_s=9, noise=0)
    readings["gyr"][200] = [10, 0, 0]
    errors = degrees_between(estimate(make_filter("ncf", gain_per_s=gain), readings)["earth_from_sensor"], truth)
    assert errors[401] / errors[201] == pytest.approx(np.exp(-gain), rel=0.02)


def test_the_seven_state_filter_is_smoother_than_quest_alone():
    _, truth, readings = tumble()
    assert error_deg("eqkf", readings, truth) < 0.7 * error_deg("eqkf", readings, truth, quaternion_variance=1e-12)


@pytest.mark.parametrize(
    "turn", [*Rotation.random(8, random_state=0), *Rotation.from_rotvec(np.pi * np.eye(3)), Rotation.identity()]
)
def test_quest_finds_scipys_optimum(turn):
    outer = np.array([[0, 0, 1.0], [0, 0.6, -0.8]])
    body = turn.inv().apply(outer) + np.random.default_rng(1).normal(0, 0.05, (2, 3))
    body /= np.linalg.norm(body, axis=1, keepdims=True)
    expected, _ = Rotation.align_vectors(outer, body, weights=[0.7, 0.3])
    assert degrees_between(quest(*map(tuple, body), *map(tuple, outer), 0.7), wxyz(expected)) < 1e-6


def numerical(function, at):
    steps = 1e-6 * np.eye(len(at))
    return np.column_stack([np.subtract(function(at + step), function(at - step)) / 2e-6 for step in steps])


def turned(q, turn):
    return wxyz(rotation(q) * Rotation.from_rotvec(turn)) * np.linalg.norm(q)


def fresh(size):
    record = ekf.Ekf.zeros(1)[0]
    ekf.begin(record, size)
    return record


def test_jacobian_of_the_quaternions_step():
    record = fresh(7)
    quaternion_model.set_turn_transition(record, TURN)
    quaternion_model.set_rate_transition(record, 4, Q, TURN, 1.0)
    expected = numerical(lambda x: turned(x[:4], x[4:]), np.r_[Q, TURN])
    np.testing.assert_allclose(record["transition"][:4, :7], expected, atol=2e-4)


def test_jacobian_of_a_vector_that_the_sensor_sees():
    ours = np.column_stack([quaternion_model.seen_by_quaternion(Q, VECTOR, part) for part in range(4)])
    np.testing.assert_allclose(
        ours, numerical(lambda q: rotation(q).inv().apply(VECTOR) * (q @ q), np.array(Q)), atol=1e-8
    )


def test_jacobian_of_the_heading():
    expected = numerical(lambda q: (rotation(q) * rotation(Q).inv()).as_rotvec()[2:], np.array(Q))
    np.testing.assert_allclose(r_adaptive.heading_by_quaternion(Q), expected[0], atol=1e-8)


def test_jacobians_of_the_error_state():
    ours = [uncertainty_ekf.seen_by_turn(VECTOR, axis) for axis in range(3)]
    np.testing.assert_allclose(
        ours, numerical(lambda x: Rotation.from_rotvec(x).inv().apply(VECTOR), np.zeros(3)), atol=1e-8
    )
    record, step = fresh(9), Rotation.from_rotvec(TURN)
    uncertainty_ekf.set_transition(record, TURN, 0.01, 0.9)
    expected = numerical(
        lambda x: (step.inv() * Rotation.from_rotvec(x[:3]) * Rotation.from_rotvec(TURN - 0.01 * x[3:])).as_rotvec(),
        np.zeros(6),
    )
    np.testing.assert_allclose(record["transition"][:3, :6], expected, atol=3e-4)


def test_the_sequential_update_is_the_textbook_one():
    rng, record = np.random.default_rng(0), fresh(9)
    root, f, h, residual = rng.normal(size=(9, 9)), rng.normal(size=(9, 9)), rng.normal(size=(3, 9)), rng.normal(size=3)
    record["covariance"][:, :9], record["transition"][:, :9] = root @ root.T, f
    ekf.propagate(record)
    for row, value in zip(h, residual, strict=True):
        record["jacobian"][:9] = row
        ekf.measure(record, value, 0.5)
    p = f @ root @ root.T @ f.T
    gain = p @ h.T @ np.linalg.inv(h @ p @ h.T + 0.5 * np.eye(3))
    np.testing.assert_allclose(record["error"][:9], gain @ residual, atol=1e-9)
    np.testing.assert_allclose(record["covariance"][:, :9], p - gain @ h @ p, atol=1e-8)

"""One step of the kernel, from a state that it reached by itself, against the equations in reference.py."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from suitd import Health
from suitd.filters.default import reference
from suitd.filters.default.filter import DefaultFilter
from suitd.filters.interface import ESTIMATE
from tests.support.signals import tumble, with_gap

PARTS = {
    "velocity": reference.VELOCITY,
    "north_rad": reference.HEADING,
    "hard_iron": reference.HARD_IRON,
    "mag_lag_s": reference.MAG_LAG,
    "field": reference.FIELD,
    "heading_bias": reference.HEADING_BIAS,
    "gyr_bias": reference.GYR_BIAS,
    "gyr_scale": reference.GYR_SCALE,
    "acc_bias": reference.ACC_BIAS,
    "acc_lag_s": reference.ACC_LAG,
    "excess_rate": reference.EXCESS_RATE,
}


def estimate_in(state):
    values = np.zeros(reference.SIZE)
    for key, rows in PARTS.items():
        values[rows] = state[key]
    return reference.NominalState(Rotation.from_quat(state["level_from_sensor"], scalar_first=True), values)


def one_window(estimator, readings, start):
    """The states before and after the first whole window from this reading on, and its readings."""
    states, estimates = estimator.new_states(1), np.zeros(len(readings), ESTIMATE)
    estimator.update(states, readings[:start], estimates)
    ends = []
    for row in range(start, len(readings)):
        estimator.update(states, readings[row : row + 1], estimates)
        if states[0]["window"]["duration_s"] == 0:
            ends.append((row + 1, states.copy()[0]))
        if len(ends) == 2:
            (first, before), (last, after) = ends
            return before, after, readings[first:last]
    raise AssertionError("no window ended")


def reference_step(estimator, before, after, readings):
    """The judgements, which the reference leaves out, are read from the kernel's state."""
    usual, misfit, is_lost = before["usual_field"], after["field_misfit"], before["lost_for_s"] > 0
    variances = reference.Variances(
        gyr_noise=estimator.gyr_noise_rad_sqrt_s**2,
        gyr_turn_noise=estimator.gyr_turn_noise_sqrt_s**2,
        gyr_bias_walk=estimator.gyr_bias_walk_rad_s**2,
        gyr_scale=estimator.gyr_scale_error**2,
        acc_bias=estimator.acc_bias_m_s2**2,
        hard_iron=estimator.hard_iron_share**2 * (usual @ usual),
    )
    estimate, window = reference.integrate(estimate_in(before), readings)
    belief = reference.predicted(before["covariance"], window, variances)
    estimate, belief = reference.faded(estimate, belief, window, usual, misfit)
    if is_lost:
        by_field = reference.anchor_measurement(window, before["anchor_field"], before["anchor_variance"])
    else:
        by_field = reference.field_measurement(
            estimate, window, estimator.mag_noise_sqrt_s, after["usual_field"], misfit
        )
    belief = reference.updated(belief, by_field)
    if after["health"] & Health.REST:
        belief = reference.updated(belief, reference.rest_measurement(estimate, window, after["spell"]["gyr_wander"]))
    own_error = is_lost * np.trace(belief.covariance[reference.VELOCITY, reference.VELOCITY][:2, :2])
    by_velocity = reference.velocity_measurement(
        window, after["shake_variance"], after["speed_variance"], own_error, is_wary=before["wary_for_s"] > 0
    )
    belief = reference.updated(belief, by_velocity)
    return reference.corrected(estimate, belief.x, is_lost=is_lost), belief


@pytest.mark.parametrize(
    ("start", "resting", "is_lost"),
    [(150, True, False), (700, False, False), (1400, False, False), (1500, False, True), (1560, False, True)],
)
def test_the_kernel_follows_the_equations(start, resting, is_lost):
    estimator, (_, _, readings) = DefaultFilter(), tumble(speed=2)
    readings["gyr"] = readings["gyr"] * [1.004, 0.997, 1.002] + [0.004, -0.006, 0.003]
    readings["acc"] += [0.03, -0.02, 0.02]
    readings["mag"] = np.roll(readings["mag"], 1, axis=0) + np.array([0.5, -0.8, 0.3])
    readings["mag"][0] = readings["mag"][1]
    before, after, window = one_window(estimator, with_gap(readings, 1499, 20)[0], start)
    assert (bool(after["health"] & Health.REST), before["lost_for_s"] > 0, after["coarseness"]) == (resting, is_lost, 0)

    expected, belief = reference_step(estimator, before, after, window)
    got, deviations = estimate_in(after), np.sqrt(np.diag(belief.covariance)) + 1e-30
    assert np.abs(belief.x / deviations).max() > 0.01, "the step must change something"
    assert np.abs((got.values - expected.values) / deviations).max() < 1e-4
    assert np.abs((after["covariance"] - belief.covariance) / np.outer(deviations, deviations)).max() < 1e-4
    turn_rad = (got.level_from_sensor * expected.level_from_sensor.inv()).as_rotvec()
    assert np.abs(turn_rad[: 2 if resting else 3]).max() < 1e-6  # at rest the kernel also holds the heading still

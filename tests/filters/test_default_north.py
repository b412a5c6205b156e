"""What the body relies on: that it can take the compass's work back, and see the field for itself."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import suitd
from suitd import Health
from suitd.base.progress import ignore_progress
from suitd.filters.default.filter import DefaultFilter
from suitd.filters.smoother import run_smoother
from tests.support.rotations import degrees_between, wxyz
from tests.support.signals import FIELD_UT, estimate, rotations, tumble, with_gap


def unsteered(estimates):
    return Rotation.from_rotvec(np.outer(-estimates["steered_rad"], [0, 0, 1])) * rotations(
        estimates["earth_from_sensor"]
    )


def without_compass(readings):
    bare = readings.copy()
    bare["has_mag"] = False
    return bare


def bent_at_first():
    """A field that points 110° from north for five seconds."""
    time_s, truth, readings = tumble(duration_s=40)
    near = time_s < 5
    readings["mag"][near] = rotations(truth[near]).inv().apply([30, -11, -20])
    return time_s, truth, readings


@pytest.mark.parametrize("bend_ut", [0, 5, 25])
def test_no_field_changes_the_tilt_the_bias_or_the_gyroscopes_own_heading(bend_ut):
    time_s, truth, readings = tumble(duration_s=60)
    readings["gyr"] = readings["gyr"] * 1.005 + 0.005
    readings["mag"] += rotations(truth).inv().apply(bend_ut * np.sin(np.outer(time_s, [0.3, 0.5, 0.2])))
    steered, bare = (estimate(DefaultFilter(), each) for each in (readings, without_compass(readings)))
    assert degrees_between(wxyz(unsteered(steered)), bare["earth_from_sensor"]).max() < 1e-3
    np.testing.assert_allclose(steered["gyr_bias"], bare["gyr_bias"], atol=1e-8)
    assert not bare["steered_rad"].any()
    assert not bare["field_earth"].any()


def test_without_a_compass_a_gap_is_not_steered():
    assert not estimate(DefaultFilter(), with_gap(without_compass(tumble(speed=3)[2]), 900, 23)[0])["steered_rad"].any()


def test_a_change_of_north_is_slewed_and_told():
    time_s, truth, readings = bent_at_first()
    estimates = estimate(DefaultFilter(), readings)
    assert degrees_between(estimates["earth_from_sensor"], truth)[-1] < 3
    assert np.degrees(np.abs(np.diff(estimates["steered_rad"][time_s > 1.5]))).max() < 2.1
    (change,) = suitd.fuse(readings["gyr"], readings["acc"], readings["mag"], time_s=time_s).north_changes
    assert abs(np.degrees(change.turn_rad)) == pytest.approx(110, abs=8)
    assert degrees_between(estimates["earth_from_sensor"], truth)[time_s < change.time_s].min() > 100


def test_a_steady_north_draws_no_note():
    time_s, _, readings = tumble(speed=3)
    kept = (time_s < 10) | (time_s > 10.2)
    signals = (readings[key][kept] for key in ("gyr", "acc", "mag"))
    assert suitd.fuse(*signals, time_s=time_s[kept]).north_changes == ()


def test_the_field_is_reported_while_disturbed_and_held_for_a_second():
    time_s, truth, readings = tumble()
    bend_ut = np.array([25, 0, 10])
    readings["mag"][time_s > 10] += rotations(truth[time_s > 10]).inv().apply(bend_ut)
    readings["has_mag"] = (time_s < 13) & (np.arange(len(time_s)) % 30 == 0)  # some windows have no reading
    estimates = estimate(DefaultFilter(), readings)
    clean, bent = (time_s > 2) & (time_s < 10), (time_s > 11) & (time_s < 13.7)
    assert np.abs(estimates["field_earth"][clean] - FIELD_UT).max() < 2
    assert np.abs(estimates["field_earth"][bent] - FIELD_UT - bend_ut).max() < 2
    assert (estimates["health"][bent] & Health.DISTURBED).all()
    assert not estimates["field_earth"][time_s > 14.3].any()


def test_rest_ends_with_the_first_movement():
    time_s, _, readings = tumble(still_s=5.07, speed=3)
    resting = estimate(DefaultFilter(), readings)["health"] & Health.REST > 0
    assert resting[(time_s > 1) & (time_s < 5)].all()
    assert not resting[time_s > 5.1].any()


def test_the_smoother_keeps_account_of_its_steering_too():
    time_s, truth, readings = bent_at_first()
    smoothed = run_smoother(DefaultFilter(), readings, ignore_progress)
    drift = (unsteered(smoothed) * rotations(truth).inv())[time_s > 1.5]
    assert np.degrees((drift * drift[0].inv()).magnitude()).max() < 2
    in_sensor_frame = rotations(smoothed["earth_from_sensor"]).inv().apply(smoothed["field_earth"])
    assert np.median(np.abs(in_sensor_frame - readings["mag"])) < 1

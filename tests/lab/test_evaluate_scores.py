import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from suitd.base.samples import SAMPLE
from suitd.lab.evaluate.scores import curves, mean_scores, score
from suitd.lab.evaluate.take_clock import host_times_s
from tests.support.rotations import wxyz

ANY = Rotation.random(500, random_state=1)


def degrees(axes, *angles):
    return Rotation.from_euler(axes, np.column_stack(angles), degrees=True)


def test_an_error_is_split_into_heading_and_inclination_whatever_the_orientation():
    scores = score(-wxyz(degrees("ZX", 12, 5) * ANY), wxyz(ANY))
    whole_deg = np.degrees(degrees("ZX", 12, 5).magnitude()[0])
    assert (scores.heading_rmse_deg, scores.inclination_rmse_deg) == pytest.approx((12, 5))
    assert (scores.total_rmse_deg, scores.deviation_index_deg) == pytest.approx((whole_deg, whole_deg))
    assert scores.deviation_index_rad == pytest.approx(np.radians(whole_deg))


def test_the_index_is_a_mean_and_the_rest_are_rms_and_maximum():
    scores = score(wxyz(degrees("Z", [3, -4, 0, 179])), wxyz(degrees("Z", [0, 0, 0, -179])))
    assert scores.deviation_index_deg == pytest.approx(9 / 4)
    assert (scores.total_rmse_deg, scores.yaw_rms_deg, scores.yaw_max_deg) == pytest.approx(
        (29**0.5 / 2, 29**0.5 / 2, 4)
    )


def test_roll_pitch_and_yaw_are_the_differences_of_a_level_sensors_angles():
    yaw, level = np.linspace(-180, 180, 50), np.zeros(50)
    scores = score(wxyz(degrees("ZYX", yaw + 3, level - 2, level + 1)), wxyz(degrees("ZYX", yaw, level, level)))
    assert (scores.roll_rms_deg, scores.pitch_rms_deg, scores.yaw_rms_deg) == pytest.approx((1, 2, 3))
    assert (scores.roll_max_deg, scores.pitch_max_deg, scores.yaw_max_deg) == pytest.approx((1, 2, 3))


def test_they_stay_small_where_x_is_vertical():
    truth = degrees("ZY", np.linspace(-180, 180, 50), np.linspace(89, 91, 50))
    scores = score(wxyz(degrees("X", 1) * truth), wxyz(truth))
    assert max(scores.roll_max_deg, scores.pitch_max_deg, scores.yaw_max_deg) < 1.001


def test_the_mean_keeps_the_largest_maximum_and_curves_keep_gaps():
    two = [score(wxyz(degrees("Z", [angle])), wxyz(degrees("Z", [0])), 10) for angle in (2, 6)]
    mean = mean_scores(two)
    assert (mean.heading_rmse_deg, mean.yaw_max_deg, mean.scored_s) == pytest.approx((4, 6, 20))
    time_s = np.append(np.linspace(0, 4, 250), np.linspace(6, 10, 250))
    drawn = curves(time_s, wxyz(degrees("Z", 7) * ANY), wxyz(ANY))
    assert np.isnan(drawn.heading_deg[np.abs(drawn.time_s - 5) < 0.9]).all()
    assert drawn.heading_deg[np.abs(drawn.time_s - 5) > 1.1] == pytest.approx(7)


def test_a_takes_stamps_are_put_on_the_hosts_clock_through_jitter_skew_and_jumps():
    rng, true_s = np.random.default_rng(2), np.arange(0, 60, 0.01)
    samples = np.zeros(len(true_s), SAMPLE)
    samples["boot"] = true_s >= 40
    samples["device_us"] = 1e6 * (1.0004 * true_s + np.select([true_s < 20, true_s < 40], [5000, 700], -39))
    samples["arrival_ns"] = 1e9 * (100 + true_s + 0.004 + rng.exponential(0.01, len(true_s)))
    samples["arrival_ns"][(true_s > 10) & (true_s < 12)] = 112.004e9  # a stall
    samples["device_us"][500] = 1 << 50
    sync_down = samples[50::100].copy()
    sync_down["arrival_ns"] = 1e9 * (100 + true_s[50::100] - 0.004)
    order = np.argsort(samples["arrival_ns"], kind="stable")
    for messages, late_s in ((sync_down[:0], 0.004), (sync_down, 0.0)):
        time_s = host_times_s(samples[order], messages, 100 * 10**9)
        assert np.isnan(time_s[order == 500]).all()
        assert np.isnan(time_s).sum() < 10
        assert np.nanmax(np.abs(time_s - true_s[order] - late_s)) < 0.001

import numpy as np
import pytest
from scipy.io import loadmat
from scipy.spatial.transform import Rotation

from suitd import Health, SuitdError, fuse, make_filter, read_imu
from tests.support.processes import suitd
from tests.support.rotations import degrees_between, rotation
from tests.support.signals import readings_of, tumble

TIME_S, TRUTH, READINGS = tumble(duration_s=20)
TABLE = np.column_stack([TIME_S, READINGS["gyr"], READINGS["acc"], READINGS["mag"]])


def fused(table, **options):
    return fuse(table[:, 1:4], table[:, 4:7], table[:, 7:], time_s=table[:, 0], **options).q


CLEAN = fused(TABLE)


def test_it_is_causal():
    assert (fused(TABLE[:777]) == CLEAN[:777]).all()


def test_repeated_and_swapped_rows_give_the_clean_result():
    rows = np.sort(np.r_[np.arange(len(TABLE)), np.arange(0, len(TABLE), 7)])
    rows[500:504] = rows[500:504][::-1]
    assert (fused(TABLE[rows]) == CLEAN[rows]).all()


def test_a_coarse_clock_is_spread_out():
    coarse = TABLE.copy()
    coarse[:, 0] = np.arange(len(TABLE)) // 10 / 10
    assert degrees_between(fused(coarse), CLEAN).max() < 0.001


def test_lost_and_broken_rows_are_bridged():
    kept, table = np.random.default_rng(0).random(len(TABLE)) > 0.1, TABLE.copy()
    table[1000:1003, 2], table[1200:1300, 7:] = np.nan, np.nan
    errors = degrees_between(fused(table[kept]), TRUTH[kept])
    assert errors[np.isfinite(table[kept, 2]) & (TIME_S[kept] > 3)].max() < 1.5


@pytest.mark.parametrize("name", ["default", "ncf"])
def test_the_smoother_beats_the_filter_on_a_start_in_mid_motion(name):
    _, truth, readings = tumble(duration_s=20, still_s=-5)
    signals = readings["gyr"] + np.array([0.02, -0.01, 0.02]), readings["acc"], readings["mag"]
    causal, smooth = (
        degrees_between(fuse(*signals, rate_hz=100, filter=name, smooth=each).q, truth).mean() for each in (False, True)
    )
    assert smooth < 0.8 * causal


def test_the_smoother_without_a_compass_has_no_jump_in_heading():
    q = fuse(TABLE[:, 1:4], TABLE[:, 4:7], rate_hz=100, smooth=True).q
    offset = rotation(q) * rotation(TRUTH).inv()
    assert np.degrees((offset * offset[0].inv()).magnitude()).max() < 1


@pytest.mark.parametrize("range_rad_s", [None, 5.0])
def test_a_clipping_gyroscope_is_flagged_and_made_up_for(range_rad_s):
    _, truth, readings = tumble(duration_s=30, speed=2.5)
    clipped = readings["gyr"].clip(-5, 5)
    result = fuse(
        clipped,
        readings["acc"],
        readings["mag"],
        rate_hz=100,
        filter=make_filter("default", gyr_range_rad_s=range_rad_s),
    )
    blind = fuse(
        clipped, readings["acc"], readings["mag"], rate_hz=100, filter=make_filter("default", gyr_range_rad_s=100)
    )
    assert degrees_between(result.q, truth).mean() < 2 < 10 < degrees_between(blind.q, truth).mean()
    assert (result.health[(np.abs(clipped) == 5).any(axis=1)] & Health.CLIPPED > 0).mean() > 0.97
    assert not (fuse(readings["gyr"], readings["acc"], readings["mag"], rate_hz=100).health & Health.CLIPPED).any()


def test_iron_that_moves_with_the_sensor_is_learnt():
    _, truth, readings = tumble(duration_s=60)
    q = fuse(readings["gyr"], readings["acc"], readings["mag"] + np.array([30, -20, 15]), rate_hz=100).q
    assert degrees_between(q, truth)[3000:].max() < 2


def test_a_magnetometer_that_lags_is_allowed_for():
    _, truth, readings = tumble(duration_s=40, speed=2)
    q = fuse(readings["gyr"][3:], readings["acc"][3:], readings["mag"][:-3], rate_hz=100).q
    assert degrees_between(q, truth[3:])[1500:].mean() < 0.5


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"acc": TABLE[:5, 4:7]}, "shape"),
        ({"rate_hz": None}, "either"),
        ({"gyr": TABLE[:, 1:4] * np.nan}, "no row"),
        ({"filter": "vqf"}, "choose from"),
    ],
)
def test_wrong_arguments(arguments, message):
    with pytest.raises(SuitdError, match=message):
        fuse(**{"gyr": TABLE[:, 1:4], "acc": TABLE[:, 4:7], "rate_hz": 100} | arguments)


def test_the_command_writes_what_the_function_gives(tmp_path):
    header = "time_s,gyr_x,gyr_y,gyr_z,acc_x,acc_y,acc_z,mag_x,mag_y,mag_z"
    np.savetxt(tmp_path / "in.csv", TABLE, delimiter=",", header=header, comments="")
    assert (
        suitd(
            "fuse", tmp_path / "in.csv", "-o", tmp_path / "out.csv", "--filter", "ncf", "--set", "gain_per_s=1"
        ).returncode
        == 0
    )
    assert (tmp_path / "out.csv").read_text().startswith("time_s,qw,qx,qy,qz\n")
    expected = np.column_stack([TIME_S, fused(TABLE, filter=make_filter("ncf", gain_per_s=1))])
    np.testing.assert_allclose(np.loadtxt(tmp_path / "out.csv", delimiter=",", skiprows=1), expected, atol=1e-8)
    assert "recording itself" in suitd("fuse", tmp_path / "in.csv", "-o", tmp_path / "in.csv").stderr


def test_the_default_beats_vqf_on_real_recordings(shared_data):
    vqf, errors = pytest.importorskip("vqf"), []
    for path in sorted(shared_data.glob("broad/*.mat"))[::2]:
        imu, trial = read_imu(path), loadmat(path, squeeze_me=True)
        scored = trial["movement"].astype(bool) & np.isfinite(trial["opt_quat"]).all(axis=1)
        theirs = vqf.VQF(imu.time_s[1]).updateBatch(*map(np.ascontiguousarray, (imu.gyr, imu.acc, imu.mag)))["quat9D"]
        both = (fuse(imu.gyr, imu.acc, imu.mag, time_s=imu.time_s).q, theirs)
        errors.append([np.sqrt(np.mean(degrees_between(q[scored], trial["opt_quat"][scored]) ** 2)) for q in both])
    ours, theirs = np.mean(errors, axis=0)
    assert ours < 0.85 * theirs


def spun(angle_at, noise):
    return readings_of(
        TIME_S, lambda t: Rotation.from_rotvec(np.outer(angle_at(np.maximum(t - 3, 0)), [1, 0, 0])), noise=noise
    )


def test_a_turntable_is_not_taken_for_clipping():
    _, readings = spun(lambda t: np.where(t < 0.2, 10 * t**2, 4 * t - 0.4), noise=1)
    assert not (fuse(readings["gyr"], readings["acc"], readings["mag"], rate_hz=100).health & Health.CLIPPED).any()


@pytest.mark.parametrize("noise", [0, 1])
def test_clipping_about_a_single_axis(noise):
    truth, readings = spun(lambda t: 2.5 * (1 - np.cos(3 * t)), noise)
    assert (
        degrees_between(
            fuse(readings["gyr"].clip(-4.4, 4.4), readings["acc"], readings["mag"], rate_hz=100).q, truth
        ).mean()
        < 3
    )


def test_the_command_says_when_north_changes(shared_data, tmp_path):
    recording = shared_data / "people/sit_stand_11min/sensors/left_foot.csv.gz"
    assert "about north" in suitd("fuse", recording, "-o", tmp_path / "out.csv").stderr
    q = np.loadtxt(tmp_path / "out.csv", delimiter=",", skiprows=1)[:, 1:]
    by_gyroscope_deg = np.degrees(np.linalg.norm(read_imu(recording).gyr[1:], axis=1)) / 40
    assert (degrees_between(q[1:], q[:-1]) - by_gyroscope_deg)[60:].max() < 3

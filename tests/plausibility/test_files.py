"""A mistake in a file is named, and the options that come with it give the sound recording back."""

import re
import shlex

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from scripts import check_plausibility
from suitd import SuitdError, allan, evaluate, read_imu
from suitd.files.imu.read import Collection
from suitd.files.imu.recording import Hints
from tests.support.makers import ACC, GYR, MAG, TIME_S, TRUTH, rows
from tests.support.mistakes import MISTAKES
from tests.support.processes import suitd
from tests.support.signals import readings_of, rotations, tumble

SOUND = {"gyr": GYR, "acc": ACC, "mag": MAG, "gravity": rotations(TRUTH).inv().apply([0, 0, 9.81])}
PLAIN = "time_s,gyr_x,gyr_y,gyr_z,acc_x,acc_y,acc_z,mag_x,mag_y,mag_z"


def saved(tmp_path, readings, time_s=TIME_S, header=PLAIN):
    columns = [time_s, *(readings[key] for key in ("gyr", "acc", "mag") if readings[key] is not None)]
    header = ",".join(header.split(",")[: 3 * len(columns) - 2])
    np.savetxt(tmp_path / "imu.csv", np.column_stack(columns), "%.9g", ",", header=header, comments="")
    return tmp_path / "imu.csv"


def complaints(path, **options):
    try:
        return "\n".join(read_imu(path, **options).complaints)
    except SuitdError as error:
        return str(error)


def codes(text):
    return re.findall(r"\[(\w+)\]", text)


def first_options(text):
    """As keywords."""
    words = shlex.split(re.search(r"give ((?:--[\w-]+[ =][^ ;]*[^ ,;] ?)+)", text)[1].replace("=", " "))
    return {key[2:].replace("-", "_"): value for key, value in zip(words[::2], words[1::2], strict=True)}


@pytest.mark.parametrize("mistake", MISTAKES)
def test_a_mistake_is_named_and_its_options_mend_it(tmp_path, mistake):
    code, make = MISTAKES[mistake]
    text = complaints(path := saved(tmp_path, make(SOUND)))
    assert codes(text) == [code]
    if code not in ("frozen", "no_gravity"):
        mended = read_imu(path, **first_options(text))
        assert not mended.causes
        for key, within in (("gyr", 0.01), ("acc", 0.05), ("mag", 2)):
            np.testing.assert_allclose(getattr(mended, key), SOUND[key], atol=within)


@pytest.mark.parametrize(
    "mistake", ["degrees", "double range", "gyroscope swapped", "gyroscope reversed", "left-handed", "counts"]
)
def test_gravity_alone_shows_a_gyroscopes_mistakes(tmp_path, mistake):
    code, make = MISTAKES[mistake]
    text = complaints(path := saved(tmp_path, make(SOUND) | {"mag": None}))
    assert codes(text) == [code]
    np.testing.assert_allclose(read_imu(path, **first_options(text)).gyr, GYR, atol=0.01)


def test_several_mistakes_at_once_and_no_units(tmp_path):
    readings = SOUND
    for mistake in ("degrees", "in g", "gyroscope swapped", "MPU-9250"):
        readings = MISTAKES[mistake][1](readings)
    recording = read_imu(saved(tmp_path, readings, header="time,gx,gy,gz,ax,ay,az,mx,my,mz"))
    assert recording.causes == ("gyr_axes", "mag_axes")
    assert [first_options(each) for each in recording.complaints] == [{"gyr_axes": "y,x,z"}, {"mag_axes": "y,x,-z"}]


@pytest.mark.parametrize(
    ("mistake", "options", "code", "advice"),
    [
        (None, {"gyr_unit": "deg/s"}, "gyr_scale", "--gyr-unit rad/s"),
        (None, {"gyr_scale": 4}, "gyr_scale", "--gyr-scale 1;|--gyr-scale 1 "),
        (None, {"acc_unit": "g"}, "acc_scale", "--acc-unit m/s2"),
        (None, {"rate_hz": 100}, "gyr_scale", "--rate 50 "),
        (None, {"rate_hz": 40}, "gyr_scale", r"--rate (49|50)\b"),
        (None, {"time_unit": "us"}, "clock_unit", "--time-unit"),
        (None, {"mag_axes": "y,-x,z"}, "mag_axes", "--mag-axes=x,y,z"),
        ("MPU-9250", {"axes": "z,x,y"}, "mag_axes", "--mag-axes=-z,y,x"),
        ("no gravity", {"acc_unit": "g"}, "no_gravity", "has not been removed"),
    ],
)
def test_an_option_switches_no_check_off(tmp_path, mistake, options, code, advice):
    text = complaints(saved(tmp_path, MISTAKES[mistake][1](SOUND) if mistake else SOUND), **options)
    assert codes(text) == [code]
    assert re.search(advice, text)


@pytest.mark.parametrize("time_s", [1e3 * TIME_S, 1e9 * TIME_S, 0 * TIME_S], ids=["ms", "ns", "stands"])
def test_a_clock_that_is_not_in_seconds(tmp_path, time_s):
    assert codes(complaints(saved(tmp_path, SOUND, time_s))) == ["clock_unit"]


def test_a_bus_that_hangs_for_a_while(tmp_path):
    row = np.minimum(np.arange(len(TIME_S)), 400)
    text = complaints(saved(tmp_path, {key: values[row] for key, values in SOUND.items()}))
    assert re.search(r"for 4 s.*\[frozen\]", text)


def turntable(time_s):
    return Rotation.from_rotvec(np.outer(time_s, [0, 0, 2.0]))


def spit(time_s):
    return Rotation.from_rotvec(np.outer(time_s, [1.0, 0, 0]))


@pytest.mark.parametrize(
    "case", ["at rest", "biased", "no noise", "turntable", "spit", "south", "some iron", "10 Hz", "gaps"]
)
def test_odd_but_sound_data_draws_no_cause(tmp_path, case):
    options = {"at rest": {"still_s": 99}, "no noise": {"noise": 0, "still_s": 5}, "10 Hz": {"rate_hz": 10}}.get(
        case, {}
    )
    time_s, _, readings = tumble(duration_s=15, **{"rate_hz": 50, "still_s": 0} | options)
    if case in ("turntable", "spit"):
        _, readings = readings_of(time_s, turntable if case == "turntable" else spit)
    kept = (time_s % 3 > 0.5) if case == "gaps" else time_s >= 0
    gyr, acc, mag = (readings[key][kept] for key in ("gyr", "acc", "mag"))
    mag = {"south": -mag, "some iron": mag + 50}.get(case, mag)
    recording = read_imu(saved(tmp_path, {"gyr": gyr + 0.2 * (case == "biased"), "acc": acc, "mag": mag}, time_s[kept]))
    assert not recording.causes
    assert ("southern hemisphere" in " ".join(recording.notes)) == (case == "south")


@pytest.mark.parametrize(
    "pattern",
    [
        "broad/32_*",  # a magnet on the sensor for a while
        "repoimu/TStick/*05*",  # clips
        "repoimu/Pendulum/*07*_3.csv",
        "people/cheap_leg/sensors",
        "people/stroke_10/sensors",
        "xio_lower_body",
    ],
)
def test_real_recordings_draw_no_cause(shared_data, pattern):
    """scripts/check_plausibility.py goes through all."""
    recordings = dict(check_plausibility.recordings_in(next(shared_data.glob(pattern))))
    assert recordings
    assert not [each.complaints for each in recordings.values() if each.causes]


def test_a_real_recording_with_a_mistake(shared_data, tmp_path):
    real = read_imu(next(shared_data.glob("broad/02_*")))
    readings = MISTAKES["MPU-9250"][1]({key: getattr(real, key)[:20_000] for key in ("gyr", "acc", "mag")})
    assert first_options(complaints(saved(tmp_path, readings, real.time_s[:20_000]))) == {"mag_axes": "y,x,-z"}


def test_allan_takes_axes_and_scales_and_names_counts(tmp_path):
    time_s, _, still = tumble(duration_s=60, rate_hz=50, still_s=99, noise=5)
    sound = {key: still[key].astype(float) for key in ("gyr", "acc")} | {"mag": None}
    sound["gyr"][:, 0] *= 3
    expected = allan(saved(tmp_path, sound, time_s)).columns["gyr_x"]
    path = saved(tmp_path, MISTAKES["counts"][1](sound), time_s)
    with pytest.raises(SuitdError, match=r"--acc-scale 1/16384.*\[raw_counts\]"):
        allan(path)
    scales = {"gyr_unit": "deg/s", "gyr_scale": "1/131.072", "acc_unit": "g", "acc_scale": 1 / 16384}
    np.testing.assert_allclose(allan(path, axes="y,-x,z", **scales).columns["gyr_y"].adev, expected.adev, rtol=0.02)


@pytest.mark.parametrize("factor", [0.5, 0.88, 1.15])
def test_a_badly_scaled_accelerometer_is_put_right_before_filtering(tmp_path, factor):
    path = saved(tmp_path, SOUND | {"acc": factor * ACC})
    np.testing.assert_allclose(read_imu(path).acc, factor * ACC, atol=1e-6)
    recording = Collection(path, Hints(mends_acc_scale=True)).read("")
    assert recording.causes == ("acc_scale",)
    np.testing.assert_allclose(recording.acc, ACC, atol=0.1)


def test_the_commands(tmp_path):
    path = saved(tmp_path, MISTAKES["gyroscope swapped"][1](SOUND))
    (reference := tmp_path / "reference.csv").write_text("time_s,qw,qx,qy,qz\n" + rows(TIME_S, TRUTH))
    named = suitd("fuse", path, "-o", tmp_path / "out.csv")
    assert (named.returncode, codes(named.stderr)) == (0, ["gyr_axes"])
    assert not re.search("steel|disturbed|%", named.stderr)
    mended = suitd("align", path, reference, "--gyr-axes=y,x,z", "--time-offset", 0)
    assert (mended.returncode, codes(mended.stderr)) == (0, [])
    assert not evaluate(path, reference, as_given=True, gyr_axes="y,x,z").segments[0].notes
    for command in ("solve", "allan", "sync", "evaluate", "sensor calibrate"):
        assert "--mag-axes" in suitd(*command.split(), "--help").stdout


@pytest.mark.parametrize(
    "options", [{"axes": "x,x,z"}, {"gyr_scale": 0}, {"acc_scale": "1/0"}, {"gyr_scale": "nan"}, {"mag_offset": "1,2"}]
)
def test_a_bad_option_is_named(tmp_path, options):
    with pytest.raises(SuitdError, match=f"--{next(iter(options)).replace('_', '-')}: "):
        read_imu(saved(tmp_path, SOUND), **options)

"""One small recording, written in many ways, must read the same."""

import gzip
import zipfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from suitd import SuitdError, read_imu
from tests.support.signals import tumble

TIME_S, _, _READINGS = tumble(duration_s=3, still_s=0)
GYR, ACC, MAG = (_READINGS[key] for key in ("gyr", "acc", "mag"))
PLAIN = "time_s,gyr_x,gyr_y,gyr_z,acc_x,acc_y,acc_z,mag_x,mag_y,mag_z"
DEGREES_AND_G = (TIME_S * 1000, np.degrees(GYR), ACC / 9.80665, MAG)


def text(header=PLAIN, columns=(TIME_S, GYR, ACC, MAG)):
    return header + "\n" + "".join(",".join(f"{value:.8f}" for value in row) + "\n" for row in np.column_stack(columns))


def xyz(pattern):
    return ",".join(pattern.format(axis, axis.upper()) for axis in "xyz")


def read(tmp_path, content, **hints):
    (tmp_path / "take.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_imu(tmp_path / "take.csv", **hints)


def assert_clean(recording):
    for ours, expected in zip(
        (recording.time_s - recording.time_s[0], recording.gyr, recording.acc, recording.mag),
        (TIME_S, GYR, ACC, MAG),
        strict=True,
    ):
        np.testing.assert_allclose(ours, expected, atol=1e-6)


@pytest.mark.parametrize(
    "save",
    [
        lambda t: t.replace(",", "\t"),
        lambda t: t.replace(",", "   "),
        lambda t: t.replace(",", ", "),
        lambda t: t.replace(",", ";").replace(".", ","),
        lambda t: t.replace(",", "\t").replace(".", ",").replace("\n", "\r\n").encode("utf-16"),
        lambda t: '"' + t.replace(",", '","').replace(".", ",").replace("\n", '"\n"')[:-1],
        lambda t: t.encode("utf-8-sig"),
        lambda t: gzip.compress(t.encode()),
        lambda t: t.upper().replace("\n", "\r"),
        lambda t: t.replace("\n", ",\n\n"),
        lambda t: "Gyroscope test 3, by Zoë,,,,,,,,\n,,,,,,,,,\n" + t + "Total,300\nExported on Monday",
        lambda t: "# " + t.replace("\n", "\n# note\n", 1),
        lambda t: t.replace("-", "\u2212"),
        lambda t: t.replace("\n1.00", f"\n{PLAIN}\n1.00"),
        lambda t: t + "3.0,0.1,0.",
    ],
)
def test_however_it_was_saved(tmp_path, save):
    assert_clean(read(tmp_path, save(text())))


@pytest.mark.parametrize(
    "header",
    [
        f"Time (ms),{xyz('Gyroscope {1} (deg/s)')},{xyz('Accelerometer {1} (g)')},{xyz('Magnetometer {1} (uT)')}",
        f"t_ms,{xyz('gyro_{}_dps')},{xyz('accel_{}_g')},{xyz('mag_{}_uT')}",
        f"timestamp [ms],{xyz('g{} [°/s]')},{xyz('a{} [G]')},{xyz('m{}')}",
        f"millis,{xyz('{1}Gyro(deg s^-1)')},{xyz('{1}Acc(g)')},{xyz('{1}Mag')}",
        f"time,{xyz('Gyro{1}')},{xyz('Acc{1}')},{xyz('Mag{1}')}\nms,{xyz('°/s')},{xyz('g')},{xyz('µT')}",
        "Time,Angular rate,,,Acceleration,,,Magnetic field,,\n"
        f",x,y,z,x,y,z,x,y,z\n[ms],{xyz('[deg/s]')},{xyz('[g]')},,,",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_headers_that_say_their_units(tmp_path, header, encoding):
    recording = read(tmp_path, text(header, DEGREES_AND_G).encode(encoding))
    assert_clean(recording)
    assert not recording.notes


def test_units_that_physics_settles_are_reported(tmp_path):
    recording = read(tmp_path, text("time,gx,gy,gz,ax,ay,az,mx,my,mz", DEGREES_AND_G))
    assert_clean(recording)
    assert all(option in " ".join(recording.notes) for option in ("--time-unit", "--gyr-unit", "--acc-unit"))


def test_dates_as_stamps(tmp_path):
    rows = [
        f"2026-03-01T23:59:{57 + t:09.6f}Z,{line}"
        for t, line in zip(TIME_S, text("", (GYR, ACC, MAG)).split(), strict=True)
    ]
    assert_clean(read(tmp_path, "\n".join([PLAIN, *rows])))


@pytest.mark.parametrize(
    ("content", "message", "hints"),
    [
        (text(columns=(TIME_S, np.degrees(GYR), ACC, MAG)), "--gyr-unit", {"gyr_unit": "deg/s"}),
        (text(columns=(TIME_S, GYR, ACC / 9.80665, MAG)), "--acc-unit", {"acc_unit": "g"}),
        (text(PLAIN.replace("gyr_x", "gyr_x (LSB)")), "LSB.*--gyr-unit", {"gyr_unit": "rad/s"}),
        (
            text(f"{xyz('gyr_{} (rad/s)')},{xyz('acc_{} (m/s2)')},{xyz('mag_{}')}", (GYR, ACC, MAG)),
            "--rate",
            {"rate_hz": 100},
        ),
        (text(""), "no header.*--columns", {"columns": PLAIN.split(",")}),
        (text(PLAIN.replace("gyr_z", "gyr_y")), "twice.*--columns", {"columns": PLAIN.split(",")}),
    ],
    ids=range(6),
)
def test_an_ambiguous_file_names_the_option_that_settles_it(tmp_path, content, message, hints):
    with pytest.raises(SuitdError, match=message):
        read(tmp_path, content)
    assert_clean(read(tmp_path, content, **hints))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (text("time_s,acc_x,acc_y,acc_z", (TIME_S, ACC)), "no gyroscope"),
        (text("time,gx,gy,gz,ax,ay,az", (TIME_S, GYR * 0, ACC * 0 + [0, 0, 9.8])), "too little.*--gyr-unit"),
        (text(columns=(TIME_S, GYR, ACC * 0.01, MAG)), "gravity has not been removed"),
        (text().replace("\n0.00000000,", "\n#DIV/0!,"), 'line 2: "#DIV/0!" is not a number'),
        (text().replace("\n2.00000000,", "\n"), "line 202 has 9 values"),
        (text().replace(".", ","), "decimals are commas"),
        (text() + text(""), "time goes back.* line 303"),
        (gzip.compress(text().encode())[:-50], "cut short"),
        (PLAIN, "no rows of numbers"),
    ],
    ids=range(9),
)
def test_a_broken_file_says_why(tmp_path, content, message):
    with pytest.raises(SuitdError, match=f"take.csv: .*{message}"):
        read(tmp_path, content)


def test_a_counter_wraps_and_skips(tmp_path):
    counter = (np.delete(np.arange(301), 100) + 65500) % 65536
    header = f"// Update Rate: 50.0Hz\nPacketCounter,{xyz('Gyr_{1}')},{xyz('Acc_{1}')}"
    np.testing.assert_allclose(
        read(tmp_path, text(header, (counter, GYR, ACC))).time_s, np.delete(np.arange(301), 100) / 50
    )


def phone_files(platform):
    stamps, gravity = (1.7e18 + TIME_S * 1e9, TIME_S), np.tile([0, 0, 9.81], (len(ACC), 1))
    if platform == "phyphox":
        names = {
            "Gyroscope": ("rad/s", GYR),
            "Accelerometer": ("m/s^2", ACC),
            "Linear Accelerometer": ("m/s^2", ACC - gravity),
            "Magnetometer": ("µT", MAG),
        }
        return {
            f"{name}.csv": text(f'"Time (s)",{xyz("{1} (" + unit + ")")}', (TIME_S, values))
            for name, (unit, values) in names.items()
        }
    sign = -1 if platform == "ios" else 1
    signals = {
        "Gyroscope": GYR,
        "GyroscopeUncalibrated": GYR + 1,
        "Magnetometer": MAG,
        "Accelerometer": sign * (ACC - gravity),
        "Gravity": sign * gravity,
    }
    signals |= {"TotalAcceleration": ACC} if platform == "android" else {}
    files = {
        f"{name}.csv": text("time,seconds_elapsed,z,y,x", (*stamps, values[:, ::-1]))
        for name, values in signals.items()
    }
    return files | {"Metadata.csv": f"version,platform,standardisation\n3,{platform},false\n"}


@pytest.mark.parametrize("platform", ["phyphox", "android", "ios"])
def test_phone_exports_as_a_folder_or_a_zip(tmp_path, platform):
    (tmp_path / "take").mkdir()
    with zipfile.ZipFile(tmp_path / "take.zip", "w") as archive:
        for name, content in phone_files(platform).items():
            (tmp_path / "take" / name).write_text(content)
            archive.writestr(name, content)
    for path in ("take", "take.zip"):
        assert_clean(read_imu(tmp_path / path))


@given(
    st.integers(0, 400), st.integers(0, 30), st.binary(max_size=6) | st.text(',;."\n-e#( ', max_size=6).map(str.encode)
)
def test_damage_gives_a_recording_or_a_user_error(tmp_path_factory, place, length, noise):
    content = bytearray(text().encode()[:700])
    content[place : place + length] = noise
    try:
        recording = read(tmp_path_factory.getbasetemp(), bytes(content))
    except SuitdError as error:
        assert "; " in str(error)
    else:
        assert recording.gyr.shape == recording.acc.shape == (len(recording.time_s), 3)

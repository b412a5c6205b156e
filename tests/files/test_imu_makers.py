"""Other makers' layouts, containers and habits. Each must give the movement that was written, and draw no cause."""

import sys

import numpy as np
import openpyxl
import pytest
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_typestore

from suitd import SuitdError, read_imu
from suitd.files.imu.read import Collection
from suitd.files.imu.recording import Hints
from tests.support.makers import ACC, DEG_S, EXPORTS, GYR, MAG, ROW, SHAKE, TIME_S, G, rows, xyz

PLAIN = f"time_s,{xyz('gyr_{}')},{xyz('acc_{}')}\n"


def saved(tmp_path, content):
    files = content if isinstance(content, dict) else {"take.csv": content}
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    return tmp_path if isinstance(content, dict) else tmp_path / "take.csv"


def assert_is_the_movement(recording):
    np.testing.assert_allclose(recording.time_s - recording.time_s[0], TIME_S, atol=1e-5)
    np.testing.assert_allclose(recording.gyr, GYR, atol=1e-5)
    np.testing.assert_allclose(recording.acc, ACC, atol=1e-3)
    if recording.mag is not None:
        np.testing.assert_allclose(recording.mag, MAG, atol=1e-3)
    assert not recording.causes


@pytest.mark.parametrize("maker", EXPORTS)
def test_a_makers_export(tmp_path, maker):
    content, options = EXPORTS[maker]
    recording = read_imu(saved(tmp_path, content), **options)
    assert_is_the_movement(recording)
    names_a_field = any(
        word in str(content)[:3000].lower() + str([*content][:9]).lower() for word in ("mag", ",mx", "field")
    )
    assert (recording.mag is not None) == names_a_field


def names_in(tmp_path, files, **hints):
    return Collection(saved(tmp_path, files), Hints(**hints)).names()


def test_words_in_a_files_name_stay_in_the_sensors(tmp_path):
    stems = ["left_thigh_high", "left_thigh_low", "position 1", "user1", "user2", "walk_acc_gyro"]
    assert names_in(tmp_path, {f"{stem}.csv": PLAIN + rows(TIME_S, GYR, ACC) for stem in stems}) == stems


def test_two_takes_of_a_phone_both_have_names(tmp_path):
    files = {
        f"{name}{take}.csv": f"Time (s),{xyz('{1} (' + unit + ')')}\n" + rows(TIME_S + 100 * len(take), values)
        for take in ("", " 2")
        for name, unit, values in (("Gyroscope", "rad/s", GYR), ("Accelerometer", "m/s^2", ACC))
    }
    assert sorted(names_in(tmp_path, files)) == ["1", "2"]
    assert [read_imu(tmp_path, sensor=take).time_s[0] for take in "12"] == [0, 200]


def test_a_folder_of_numpy_files(tmp_path):
    for name in ("thigh", "shank"):
        np.savez(tmp_path / f"{name}.npz", gyr=GYR, acc=ACC, time_s=TIME_S)
    assert_is_the_movement(read_imu(tmp_path, sensor="shank"))


@pytest.mark.parametrize(
    ("absent_gyr", "absent_acc"), [(ROW % 2 == 0, ROW % 2 == 1), (ROW % 4 > 0, ROW < 0), (ROW % 50 == 7,) * 2]
)
def test_exact_zeros_stand_for_no_reading(tmp_path, absent_gyr, absent_acc):
    recording = read_imu(saved(tmp_path, PLAIN + rows(TIME_S, GYR * ~absent_gyr[:, None], ACC * ~absent_acc[:, None])))
    np.testing.assert_array_equal(np.isnan(recording.gyr[:, 0]), absent_gyr)
    np.testing.assert_allclose(recording.acc, ACC, atol=0.4)


def test_a_gyroscope_that_rounds_to_zero_at_rest_keeps_its_zeros(tmp_path):
    coarse = np.round(GYR / 0.01) * 0.01
    np.testing.assert_allclose(read_imu(saved(tmp_path, PLAIN + rows(TIME_S, coarse, ACC))).gyr, coarse)


def sensor_logger(**signals):
    return {
        f"{name}.csv": "time,seconds_elapsed,z,y,x\n" + rows(1.7e18 + 1e9 * TIME_S, TIME_S, values[:, ::-1])
        for name, values in (signals | {"Gyroscope": GYR}).items()
    }


@pytest.mark.parametrize(
    "signals",
    [
        {"AccelerometerUncalibrated": -G},
        {"AccelerometerUncalibrated": ACC},
        {"Accelerometer": SHAKE, "TotalAcceleration": ACC},
    ],
    ids=["iOS", "Android", "Android's total"],
)
def test_sensor_loggers_sign_may_show_without_its_metadata(tmp_path, signals):
    assert_is_the_movement(read_imu(saved(tmp_path, sensor_logger(**signals))))


def test_an_open_sign_is_named_until_it_is_given(tmp_path):
    path = saved(tmp_path, sensor_logger(Accelerometer=-SHAKE, Gravity=SHAKE - ACC))
    assert read_imu(path).causes == ("acc_sign",)
    assert_is_the_movement(read_imu(path, acc_axes="-x,-y,-z"))
    (path / "Metadata.csv").write_text("version;platform\n3;ios\n")
    for options in ({}, {"acc_axes": "-x,-y,-z"}):  # which takes the place of the format's sign
        assert_is_the_movement(read_imu(path, **options))


def test_a_minus_in_the_columns_reverses_that_axis(tmp_path):
    path = saved(tmp_path, rows(TIME_S, ROW, GYR * [1, -1, 1], ACC))
    assert_is_the_movement(read_imu(path, columns=f"time_s,-,gyr_x,-gyr_y,gyr_z,{xyz('acc_{}')}".split(",")))


def counted(first, rate_line=""):
    header = f"// Firmware Version: 4.3\n{rate_line}PacketCounter,{xyz('Gyr_{1}')},{xyz('Acc_{1}')}\n"
    return header + rows((first + ROW) % 2**16, GYR, ACC)


@pytest.mark.parametrize(
    ("firsts", "rate_hz", "lead_s"),
    [
        ((65530, 9), None, 0.3),
        ((9, 65530), None, -0.3),
        ((65530, 9), 50, 0.3),
        ((100, 250), 50, 3),
        ((100, 30000), 50, 0),
    ],
)
def test_a_shared_counter_lines_files_up_across_its_wrap_and_with_a_given_rate(tmp_path, firsts, rate_hz, lead_s):
    rate_line = "" if rate_hz else "// Update Rate: 50.0Hz\n"
    files = {f"{name}.txt": counted(first, rate_line) for name, first in zip("ab", firsts, strict=True)}
    collection = Collection(saved(tmp_path, files), Hints(rate_hz, shared_counter=True))
    a, b = map(collection.read, "ab")
    assert b.time_s[0] - a.time_s[0] == pytest.approx(lead_s)
    assert ("does not share" in " ".join(b.notes)) == (lead_s == 0)


def test_a_counter_of_other_packets_too_is_not_taken_for_losses(tmp_path):
    packets = np.cumsum(np.random.default_rng(0).integers(1, 4, len(ROW)))
    path = saved(tmp_path, f"packet,{xyz('g{}')},{xyz('a{}')}\n" + rows(packets, DEG_S, G))
    assert_is_the_movement(read_imu(path, rate_hz=50))


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.active.append(["Recorded by Zoë"])
    for name, (headings, values) in sheets.items():
        sheet = book.create_sheet(name)
        for row in ([], headings.split(","), *values.tolist()):
            sheet.append(row)
    book.save(path)
    return path


def test_workbooks(tmp_path):
    assert_is_the_movement(read_imu(workbook(tmp_path / "a.xlsx", Data=(PLAIN.strip(), np.c_[TIME_S, GYR, ACC]))))
    by_instrument = {
        "Gyroscope": (f"Time (s),{xyz('{1} (rad/s)')}", np.c_[TIME_S, GYR]),
        "Accelerometer": (f"Time (s),{xyz('{1} (m/s^2)')}", np.c_[TIME_S, ACC]),
    }
    assert_is_the_movement(read_imu(workbook(tmp_path / "b.xlsx", **by_instrument)))
    (tmp_path / "text.xls").write_text(PLAIN + rows(TIME_S, GYR, ACC))
    assert_is_the_movement(read_imu(tmp_path / "text.xls"))
    (tmp_path / "a.xlsx").write_bytes((tmp_path / "a.xlsx").read_bytes()[:3000])
    with pytest.raises(SuitdError, match="workbook cannot be read"):
        read_imu(tmp_path / "a.xlsx")


def bag(path, topics, stamped=True):
    """`topics` have a gyroscope's and an accelerometer's readings, or a field."""
    is_ros1 = path.suffix == ".bag"
    store = get_typestore(Stores.ROS1_NOETIC if is_ros1 else Stores.ROS2_HUMBLE)
    serialise = store.serialize_ros1 if is_ros1 else store.serialize_cdr

    def new(kind, *members):
        return store.types[kind.replace("/", "/msg/")](*members)

    with rosbag1.Writer(path) if is_ros1 else rosbag2.Writer(path, version=8) as writer:
        for topic, signals in topics.items():
            kind = "sensor_msgs/Imu" if len(signals) == 2 else "sensor_msgs/MagneticField"
            connection = writer.add_connection(topic, kind.replace("/", "/msg/"), typestore=store)
            for row, time_ns in enumerate((10**18 + 20_000_000 * ROW).tolist()):
                stamp = new("builtin_interfaces/Time", *divmod(time_ns * stamped, 10**9))
                members = [new("std_msgs/Header", *[row] * is_ros1, stamp, "imu")]
                members += [new("geometry_msgs/Quaternion", 0, 0, 0, 1), np.zeros(9)] * (len(signals) == 2)
                for each in signals:
                    members += [new("geometry_msgs/Vector3", *each[row]), np.zeros(9)]
                late_ns = 7_000_000 * (row % 2) * stamped
                writer.write(connection, time_ns + late_ns, serialise(new(kind, *members), connection.msgtype))
    return path


@pytest.mark.parametrize(
    ("name", "topics", "stamped"),
    [
        ("one.bag", {"/imu/data_raw": (GYR, ACC), "/imu/mag": (MAG / 1e6,)}, True),
        ("unstamped", {"/imu/data": (GYR, ACC), "/imu/mag": (MAG,)}, False),
        ("camera", {"/camera/gyro/sample": (GYR, 0 * ACC), "/camera/accel/sample": (0 * GYR, ACC)}, True),
    ],
)
def test_ros_bags(tmp_path, name, topics, stamped):
    recording = read_imu(bag(tmp_path / name, topics, stamped))
    assert_is_the_movement(recording)
    assert (recording.mag is not None) == ("/imu/mag" in topics)


def test_what_is_wrong_with_a_bag(tmp_path, monkeypatch):
    with pytest.raises(SuitdError, match="--sensor: left_imu, right_imu"):
        read_imu(path := bag(tmp_path / "two.bag", {"/left/imu": (GYR, ACC), "/right/imu": (GYR, ACC)}))
    path.write_bytes(path.read_bytes()[:5000])
    with pytest.raises(SuitdError, match="cannot be read as a ROS bag"):
        read_imu(path)
    monkeypatch.setitem(sys.modules, "rosbags.highlevel", None)
    with pytest.raises(SuitdError, match=r"pip install 'suitd\[ros\]'"):
        read_imu(path)

"""The MCAP export, through rosbags, which has ROS 2's own definitions of the messages."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest
from mcap.reader import make_reader
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from scipy.spatial.transform import Rotation

from suitd.base.errors import SuitdError
from suitd.base.samples import ALIVE, ORIENTATION, Sample
from suitd.base.sensor_id import parse_sensor_id
from suitd.files.export.exporter import export
from suitd.files.export.sample_times import SampleTimes
from suitd.files.take.entries import Marker, SampleBlock
from tests.files.test_export import block, seconds, setup, take_of
from tests.files.test_export_formats import FILE_FROM_SCENE, tumbling
from tests.support.rig import HUMAN
from tests.support.takes import STARTED_NS

ROS = get_typestore(Stores.ROS2_JAZZY)
WORN, TRACKER = "24:6f:28:00:00:01", "24:6f:28:00:00:02/3"


def read(path):
    topics = defaultdict(list)
    with path.open("rb") as file:
        reader = make_reader(file, validate_crcs=True)
        for schema in reader.get_summary().schemas.values():
            for name, (_, fields) in get_types_from_msg(schema.data.decode(), schema.name).items():
                assert fields == ROS.fielddefs[name][1]
        for schema, channel, message in reader.iter_messages():
            topics[channel.topic].append((message.log_time, ROS.deserialize_cdr(message.data, schema.name)))
    return topics


def xyz(value):
    return [value.x, value.y, value.z]


def stamp_ns(message):
    return message.header.stamp.sec * 10**9 + message.header.stamp.nanosec


def test_the_transforms_rebuild_the_body_and_carry_a_figure(tmp_path):
    take, joints_m, _ = tumbling(tmp_path, HUMAN, np.arange(1, 6))
    export(take, tmp_path / "a.mcap", rate_hz=1, from_s=1)
    topics = read(tmp_path / "a.mcap")
    for second, (unix_ns, message), true_m in zip(range(1, 6), topics["/tf"], joints_m, strict=True):
        places, turns = {"scene": np.zeros(3)}, {"scene": Rotation.identity()}
        for each in message.transforms:
            parent, child, own = each.header.frame_id, each.child_frame_id, each.transform
            places[child] = places[parent] + turns[parent].apply(xyz(own.translation))
            turns[child] = turns[parent] * Rotation.from_quat([*xyz(own.rotation), own.rotation.w])
            assert stamp_ns(each) == unix_ns == STARTED_NS + second * 10**9
        assert np.abs([places[f"a/{name}"] for name in HUMAN.segments] - true_m @ FILE_FROM_SCENE).max() < 1e-5
    ((_, figure),) = topics["/a/figure"]
    assert [each.header.frame_id for each in figure.markers] == [f"a/{name}" for name in HUMAN.segments]
    assert all(each.frame_locked and each.type == each.TRIANGLE_LIST and each.points for each in figure.markers)
    assert max(np.linalg.norm(xyz(point)) for each in figure.markers for point in each.points) < 0.6


def test_readings_and_markers_are_on_the_poses_clock(tmp_path):
    samples = Sample.zeros(102)
    samples["sensor_id"] = [parse_sensor_id(WORN)] * 100 + [parse_sensor_id(TRACKER)] * 2
    samples["device_us"][:100] = 7_000_000 + 10_000 * np.arange(100)
    samples["arrival_ns"] = (np.arange(102) // 5 * 5 + 4).clip(0, 99) * 10**7  # five to a datagram
    samples["gyr"], samples["acc"], samples["mag"] = [1, 2, 3], [0, 0, 9.75], [20, 0, -40]
    samples["has_mag"][:100:2] = True
    samples["kind"][100:], samples["earth_from_sensor"] = [ORIENTATION, ALIVE], [0, 0, 1, 0]
    name, ticks = "1 Zoë/x", np.zeros(1, int)
    worn = replace(setup(name), settings={"subject": {"sensors": {"upper": WORN}}})
    entries = worn, SampleBlock(name, samples, ticks, ticks, ticks), block(seconds(0, 1), name)
    take = take_of(tmp_path, *entries, Marker(123_456_789, "go →"), Marker(5 * 10**9, "after the end"))
    export(take, tmp_path / "a.mcap")
    topics = read(tmp_path / "a.mcap")

    imus = [message for _, message in topics["/_1_Zo__x/upper/imu"]]
    assert [stamp_ns(each) - STARTED_NS for each in imus] == list(range(0, 10**9, 10**7))
    assert (xyz(imus[0].angular_velocity), xyz(imus[0].linear_acceleration)) == ([1, 2, 3], [0, 0, 9.75])
    assert (imus[0].orientation_covariance[0], imus[0].angular_velocity_covariance[0]) == (-1, 0)
    fields = [xyz(message.magnetic_field) for _, message in topics["/_1_Zo__x/upper/mag"]]
    assert fields == [pytest.approx([20e-6, 0, -40e-6])] * 50
    ((_, fused),) = topics["/_1_Zo__x/sensor_24_6f_28_00_00_02_3/imu"]
    assert (fused.orientation.y, fused.orientation_covariance[0], fused.linear_acceleration_covariance[0]) == (1, 0, -1)
    assert [(unix_ns - STARTED_NS, each.data) for unix_ns, each in topics["/markers"]] == [(123_456_789, "go →")]


def test_sample_times_follow_a_slow_clock_and_a_restart_but_not_a_delay():
    true_ns = np.arange(6000) * 10**7
    device_us = np.where(true_ns < 40.1e9, 5 * 10**8 + true_ns * (1 - 1e-4) / 1000, (true_ns - 40.1e9) / 1000).astype(
        int
    )
    arrival_ns = np.where((true_ns > 20e9) & (true_ns < 21e9), 21 * 10**9, true_ns)
    times = SampleTimes()
    found_ns = np.concatenate([times(device_us[at : at + 40], arrival_ns[at : at + 40]) for at in range(0, 6000, 40)])
    assert np.abs(found_ns - true_ns).max() < 0.5e6


def test_an_export_may_be_replaced_but_a_take_never(tmp_path):
    take = take_of(tmp_path, setup(), block(seconds(0, 0.1)))
    for _ in range(2):
        export(take, tmp_path / "a.mcap")
    (other := tmp_path / "other.mcap").write_bytes(take.read_bytes())
    with pytest.raises(SuitdError, match="is a recording"):
        export(take, other)
    assert other.read_bytes() == take.read_bytes()

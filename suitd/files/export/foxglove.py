"""An MCAP file of standard ROS 2 messages, for Foxglove: transforms, figures, sensors' readings and markers."""

import contextlib
import heapq
import itertools
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO, NamedTuple, cast

import numpy as np
from mcap.writer import Writer

from suitd.base.arrays import Ints
from suitd.base.samples import INERTIAL, ORIENTATION, Sample
from suitd.base.sensor_id import format_sensor_id, parse_sensor_id
from suitd.base.version import __version__
from suitd.files.csv_out import Sink
from suitd.files.export import ros_messages
from suitd.files.export.clip import Clip
from suitd.files.export.figure import COLOUR, build_figure
from suitd.files.export.ros_types import schema_name, schema_text
from suitd.files.export.sample_times import SampleTimes
from suitd.files.export.words import as_words
from suitd.files.take.entries import Marker, SampleBlock, Setup
from suitd.files.take.scan import MAGIC
from suitd.geometry.batch import identities, to_local, tree_positions
from suitd.jit.records import Records

_SCENE = "scene"
_NOT_IN_ROS_NAMES = r"[^A-Za-z0-9_]|^(?=[0-9])"


class _FoxgloveMessage(NamedTuple):
    unix_ns: int
    topic: str
    kind: str
    data: bytes


class _FoxgloveTimeline:
    """The steady clock, set to the wall clock at the first frame. So the file's time never steps."""

    def __init__(self, clips: Sequence[Clip]) -> None:
        first = min(clips, key=lambda clip: clip.start_s)
        self._origin_ns, frames = first.origin_ns, next(first.frames())
        self._origin_unix_ns = int(frames.unix_ns[0]) - round(frames.time_s[0] * 1e9)
        self.start_ns = int(frames.unix_ns[0])
        end_s = max(clip.start_s + clip.frame_count / clip.rate_hz for clip in clips)
        self.end_ns = self._origin_unix_ns + round(end_s * 1e9)

    def from_take_s(self, time_s: np.ndarray) -> Ints:
        return np.asarray(self._origin_unix_ns + np.rint(time_s * 1e9).astype(np.int64))

    def from_host_ns(self, host_ns: Ints) -> Ints:
        return np.asarray(host_ns + (self._origin_unix_ns - self._origin_ns))


def write_foxglove(file: Sink, clips: Sequence[Clip]) -> None:
    timeline, streams = _FoxgloveTimeline(clips), []
    for clip, name in zip(clips, as_words((clip.subject for clip in clips), _NOT_IN_ROS_NAMES), strict=True):
        streams += [_poses(clip, name, timeline), _readings(clip, name, timeline)]
    writer = Writer(cast(IO[bytes], file))
    writer.start(profile="ros2", library=f"suitd {__version__}")
    schemas: dict[str, int] = {}
    channels: dict[str, int] = {}
    for unix_ns, topic, kind, data in heapq.merge(*streams, _markers(clips[0], timeline)):
        if kind not in schemas:
            schemas[kind] = writer.register_schema(schema_name(kind), "ros2msg", schema_text(kind))
        if topic not in channels:
            channels[topic] = writer.register_channel(topic, "cdr", schemas[kind], {"offered_qos_profiles": ""})
        writer.add_message(channels[topic], unix_ns, data, unix_ns)
    writer.finish()


def is_recording(path: Path) -> bool:
    """Whether it is an MCAP file other than one of these, which can be made again. A take has no profile."""
    with contextlib.suppress(OSError), path.open("rb") as file:
        head = file.read(64)
        return head.startswith(MAGIC) and not re.search(rb"(?s)ros2.{4}suitd ", head)
    return False


def _messages(unix_ns: Ints, topic: str, kind: str, data: list[bytes]) -> Iterator[_FoxgloveMessage]:
    return map(_FoxgloveMessage, unix_ns.tolist(), itertools.repeat(topic), itertools.repeat(kind), data)


def _poses(clip: Clip, name: str, timeline: _FoxgloveTimeline) -> Iterator[_FoxgloveMessage]:
    skeleton = clip.skeleton
    children = [f"{name}/{segment}" for segment in as_words(skeleton.segments, _NOT_IN_ROS_NAMES)]
    parents = [children[parent] if parent >= 0 else _SCENE for parent in skeleton.parents]
    for number, frames in enumerate(clip.frames()):
        unix_ns = timeline.from_take_s(frames.time_s)
        translations_m = np.tile(clip.shape.offsets_m, (len(unix_ns), 1, 1))
        translations_m[:, 0] = frames.root_m
        rotations = to_local(skeleton.parents, frames.scene_from_segment)
        data = ros_messages.transforms(unix_ns, parents, children, translations_m, rotations)
        messages = _messages(unix_ns, "/tf", "tf2_msgs/TFMessage", data)
        if number == 0:  # after its frames exist
            yield next(messages)
            figure = _figure(clip, children, int(unix_ns[0]))
            yield _FoxgloveMessage(int(unix_ns[0]), f"/{name}/figure", "visualization_msgs/MarkerArray", figure)
        yield from messages


def _figure(clip: Clip, frames: list[str], unix_ns: int) -> bytes:
    skeleton, at_origin = clip.skeleton, np.zeros(3)
    figure = build_figure(skeleton, clip.shape, at_origin)
    joints_m = tree_positions(skeleton.parents, clip.shape.offsets_m, identities(len(frames)), at_origin)
    corners = figure.triangles.ravel()
    corners_m = {
        frame: figure.points_m[corners[figure.segments[corners] == segment]] - joints_m[segment]
        for segment, frame in enumerate(frames)
    }
    return ros_messages.solids(unix_ns, corners_m, COLOUR)


def _readings(clip: Clip, name: str, timeline: _FoxgloveTimeline) -> Iterator[_FoxgloveMessage]:
    places: dict[int, str] = {}
    clocks: dict[int, SampleTimes] = defaultdict(SampleTimes)
    for entry in clip.take.entries([clip.subject], [Setup, SampleBlock]):
        if isinstance(entry, Setup):
            places = _places(entry)
        elif isinstance(entry, SampleBlock):
            samples = entry.samples[np.isin(entry.samples["kind"], (INERTIAL, ORIENTATION))]
            messages: list[_FoxgloveMessage] = []
            for sensor in np.unique(samples["sensor_id"]).tolist():
                its = samples[samples["sensor_id"] == sensor]
                unix_ns = timeline.from_host_ns(clocks[sensor](its["device_us"], its["arrival_ns"]))
                inside = (timeline.start_ns <= unix_ns) & (unix_ns < timeline.end_ns)
                place = places.get(sensor) or as_words([f"sensor_{format_sensor_id(sensor)}"], _NOT_IN_ROS_NAMES)[0]
                if inside.any():
                    messages += _of_one_sensor(its[inside], unix_ns[inside], f"{name}/{place}")
            yield from sorted(messages)


def _places(setup: Setup) -> dict[int, str]:
    """The segment on which each sensor is worn."""
    words = dict(zip(setup.skeleton.segments, as_words(setup.skeleton.segments, _NOT_IN_ROS_NAMES), strict=True))
    return {
        parse_sensor_id(sensor["id"] if isinstance(sensor, dict) else sensor): words[segment]
        for segment, sensor in setup.settings.get("subject", {}).get("sensors", {}).items()
        if segment in words
    }


def _of_one_sensor(samples: Records[Sample], unix_ns: Ints, place: str) -> Iterator[_FoxgloveMessage]:
    # A tracker that fuses on board sends no rates, and no acceleration with gravity in it, which is what ROS means.
    raw, frame = samples["kind"] == INERTIAL, f"{place}_sensor"
    orientation = np.where(raw[:, None], np.nan, samples["earth_from_sensor"])
    gyr, acc = (np.where(raw[:, None], samples[key], np.nan) for key in ("gyr", "acc"))
    yield from _messages(
        unix_ns, f"/{place}/imu", "sensor_msgs/Imu", ros_messages.imus(unix_ns, frame, orientation, gyr, acc)
    )
    if (sensed := raw & (samples["has_mag"] > 0)).any():
        fields = ros_messages.magnetic_fields(unix_ns[sensed], frame, samples["mag"][sensed].astype(float))
        yield from _messages(unix_ns[sensed], f"/{place}/mag", "sensor_msgs/MagneticField", fields)


def _markers(clip: Clip, timeline: _FoxgloveTimeline) -> list[_FoxgloveMessage]:
    markers = [each for each in clip.take.entries(kinds=[Marker]) if isinstance(each, Marker)]
    stamps_ns = timeline.from_host_ns(np.array([each.host_ns for each in markers], np.int64))
    messages = _messages(
        stamps_ns, "/markers", "std_msgs/String", [ros_messages.string(each.label) for each in markers]
    )
    return sorted(each for each in messages if timeline.start_ns <= each.unix_ns < timeline.end_ns)

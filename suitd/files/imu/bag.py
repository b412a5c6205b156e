"""ROS 1 and ROS 2 bags: their topics of sensor_msgs/Imu and sensor_msgs/MagneticField."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from suitd.base.errors import SuitdError
from suitd.base.progress import Progress
from suitd.files.imu.labels import instrument_in_name, quantity_of, words_of
from suitd.files.imu.recording import Hints
from suitd.files.imu.signals import Channel, Signal, SignalTiming, Stamps

_IMU, _FIELD = "sensor_msgs/msg/Imu", "sensor_msgs/msg/MagneticField"
_MEMBERS = {"gyr": "angular_velocity", "acc": "linear_acceleration", "mag": "magnetic_field"}
_LOOKED_AT = 20  # messages of each topic, to see what it fills in
_LARGEST_FIELD_T = 0.01  # many drivers send µT or gauss, against the standard


def is_bag(path: Path) -> bool:
    if path.is_dir():
        return (path / "metadata.yaml").is_file() and any(path.glob("*.db3*")) | any(path.glob("*.mcap*"))
    return path.suffix.lower() in (".bag", ".db3", ".mcap")


class BagFile:
    def __init__(self, path: Path, hints: Hints) -> None:
        self.name, self._path = path.name, path
        self.channels: list[Channel] = []
        with _reading(path) as reader:
            self.headings = sorted({each.topic for each in reader.connections})
            for topic, kind in sorted({(each.topic, each.msgtype) for each in reader.connections}):
                if kind in (_IMU, _FIELD):
                    self.channels += _channels_of(reader, topic, kind, hints)

    def read(self, channels: Sequence[Channel], progress: Progress) -> list[Signal]:
        wanted = defaultdict[str, list[Channel]](list)
        for channel in channels:
            wanted[channel.title].append(channel)
        stamps_ns, rows = defaultdict[str, list[tuple[int, int]]](list), defaultdict[Channel, list[Any]](list)
        with _reading(self._path) as reader:
            connections = [each for each in reader.connections if each.topic in wanted]
            total = sum(each.msgcount for each in connections)
            for number, (connection, logged_ns, data) in enumerate(reader.messages(connections)):
                message = reader.deserialize(data, connection.msgtype)
                stamp = message.header.stamp
                stamps_ns[connection.topic].append((stamp.sec * 10**9 + stamp.nanosec, logged_ns))
                for channel in wanted[connection.topic]:
                    rows[channel].append(_values(message, channel.quantity))
                if number % 10_000 == 0:
                    progress(number / max(total, 1))
        timings = {topic: _timing(each) for topic, each in stamps_ns.items()}
        return [_signal(each.quantity, np.array(rows[each], float), timings[each.title]) for each in channels]


@contextmanager
def _reading(path: Path) -> Iterator[Any]:
    try:
        from rosbags.highlevel import AnyReader
        from rosbags.typesys import Stores, get_typestore
    except ImportError:
        raise SuitdError("reading a ROS bag needs the extra `ros`; install it with pip install 'suitd[ros]'") from None
    try:
        with AnyReader([path], default_typestore=get_typestore(Stores.LATEST)) as reader:
            yield reader
    except SuitdError:
        raise
    except Exception as error:  # the library raises all kinds on a damaged bag
        raise SuitdError(
            f"it cannot be read as a ROS bag ({error}); check the path, or mend it with ROS's own `reindex`"
        ) from None


def _channels_of(reader: Any, topic: str, kind: str, hints: Hints) -> list[Channel]:
    """Cameras send their gyroscope and their accelerometer as two topics, each with zeros for the other."""
    connections = [each for each in reader.connections if each.topic == topic]
    looked_at = zip(range(_LOOKED_AT), reader.messages(connections), strict=False)
    messages = [reader.deserialize(data, kind) for _, (_, _, data) in looked_at]
    if not messages:
        return []
    if kind == _FIELD:
        quantities = ["mag"]
    else:
        quantities = [each for each in ("gyr", "acc") if _is_sent(messages, each, topic)]
        if hints.orientations and "gyr" not in quantities and messages[0].orientation_covariance[0] != -1:
            quantities += ["orientation"] * any(_values(messages[0], "orientation"))
    words = [word for word in words_of(topic) if word not in ("data", "sample", "field") and not quantity_of([word])]
    return [Channel(quantity, "_".join(words), topic) for quantity in quantities]


def _is_sent(messages: list[Any], quantity: str, topic: str) -> bool:
    if any(any(_values(message, quantity)) for message in messages):
        return True
    is_disowned = getattr(messages[0], f"{_MEMBERS[quantity]}_covariance")[0] == -1
    return not is_disowned and instrument_in_name(topic) in (None, quantity)


def _values(message: Any, quantity: str) -> tuple[float, ...]:
    if quantity == "orientation":
        return message.orientation.w, message.orientation.x, message.orientation.y, message.orientation.z
    vector = getattr(message, _MEMBERS[quantity])
    return vector.x, vector.y, vector.z


def _timing(stamps_ns: list[tuple[int, int]]) -> SignalTiming:
    """A message's own stamp is that of the measurement, if its driver fills it in."""
    own, logged = np.array(stamps_ns, float).T
    return SignalTiming(len(own), [Stamps(own, "ns", "the header's stamp"), Stamps(logged, "ns", "the bag's time")])


def _signal(quantity: str, values: np.ndarray, timing: SignalTiming) -> Signal:
    values = np.where(np.isfinite(values), values, np.nan)
    in_tesla = quantity == "mag" and np.nan_to_num(np.abs(values)).max() < _LARGEST_FIELD_T
    return Signal(values, timing, "t" if in_tesla else {"gyr": "rad/s", "acc": "m/s2"}.get(quantity))

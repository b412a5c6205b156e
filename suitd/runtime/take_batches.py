"""Half a second of the real-time loop, kept as cheaply as can be, and later sorted into a take's entries."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from suitd.base.arrays import AnyArray, Ints
from suitd.base.poses import Frame
from suitd.base.samples import SYNC_UP, Sample
from suitd.base.sensor_id import CHANNEL_BITS
from suitd.files.take.entries import POSE_COLUMNS, Entry, Event, PoseBlock, SampleBlock, Setup
from suitd.jit.records import Records

_RAW_SAMPLE = np.dtype((np.void, Sample.dtype.itemsize))  # NumPy copies these whole, and a record field by field


def bytes_of(samples: Records[Sample]) -> bytes:
    return samples.view(_RAW_SAMPLE).tobytes()


class Batch:
    """The subjects and their sensors stay the same throughout."""

    def __init__(self, wearers: Mapping[int, str], subjects: list[str], setups: Iterable[Setup]) -> None:
        self._wearers, self._subjects, self.setups = wearers, subjects, setups
        self._samples: list[bytes] = []
        self._frames: list[Frame] = []
        self._ticks: list[tuple[int, int, int]] = []
        self._events: dict[str, list[tuple[int, int, Event]]] = defaultdict(list)
        self._count = self.size_bytes = 0

    def add_samples(self, samples: Records[Sample]) -> None:
        self._samples.append(bytes_of(samples))
        self._count += len(samples)
        self.size_bytes += samples.nbytes

    def add_frame(self, host_ns: int, frame: Frame) -> None:
        self._frames.append(frame)
        self._ticks.append((host_ns, frame.unix_ns, self._count))
        self.size_bytes += sum(group.scene_from_segment.nbytes for group in frame.groups)

    def add_event(self, event: Event) -> None:
        self._events[event.subject].append((self._count, len(self._ticks), event))

    def entries(self) -> Iterator[Entry]:
        """An event cuts its subject's blocks in two. Poses come before the samples that led to them."""
        samples = Sample.array(np.frombuffer(b"".join(self._samples), Sample.dtype))
        owners = self._owners(samples)
        order = np.argsort(owners, kind="stable")
        starts = np.searchsorted(owners[order], np.arange(len(self._subjects) + 1))
        host_ns, unix_ns, counts = np.array(self._ticks, np.int64).reshape(-1, 3).T
        poses = self._poses_by_subject()
        for number, subject in enumerate(self._subjects):
            places = order[starts[number] : starts[number + 1]]
            own = Sample.array(samples.view(_RAW_SAMPLE)[places].view(Sample.dtype))
            arrived = np.searchsorted(places, counts)
            first_sample = first_tick = 0
            for count, end_tick, event in [*self._events[subject], (self._count, len(self._ticks), None)]:
                ticks, end_sample = slice(first_tick, end_tick), int(np.searchsorted(places, count))
                times = host_ns[ticks], unix_ns[ticks]
                if end_tick > first_tick:
                    yield PoseBlock(subject, *times, *(column[ticks] for column in poses[subject]))
                if end_tick > first_tick or end_sample > first_sample:
                    yield SampleBlock(subject, own[first_sample:end_sample], *times, arrived[ticks] - first_sample)
                if event:
                    yield event
                first_sample, first_tick = end_sample, end_tick

    def _owners(self, samples: Records[Sample]) -> AnyArray:
        """Each sample's place among the subjects, or -1."""
        numbers = {subject: number for number, subject in enumerate(self._subjects)}
        by_id = {i: numbers[wearer] for i, wearer in self._wearers.items() if wearer in numbers}
        owners = _look_up(by_id, samples["sensor_id"])
        if (exchanges := samples["kind"] >= SYNC_UP).any():  # a device's, whichever channels are assigned
            by_mac = {i >> CHANNEL_BITS: number for i, number in by_id.items()}
            owners[exchanges] = _look_up(by_mac, samples["sensor_id"][exchanges] >> CHANNEL_BITS)
        return owners.astype(np.int16)  # which NumPy sorts by radix

    def _poses_by_subject(self) -> dict[str, list[AnyArray]]:
        poses: dict[str, list[AnyArray]] = {}
        for number, group in enumerate(self._frames[0].groups if self._frames else ()):
            columns = [np.stack([getattr(f.groups[number], key) for f in self._frames]) for key in POSE_COLUMNS]
            poses |= {name: [each[:, row] for each in columns] for row, name in enumerate(group.lineup.subjects)}
        return poses


def _look_up(table: Mapping[int, int], keys: Ints) -> Ints:
    known, values = np.array([(-1, -1), *sorted(table.items())]).T
    places = np.searchsorted(known, keys, side="right") - 1
    return np.where(known[places] == keys, values[places], -1)

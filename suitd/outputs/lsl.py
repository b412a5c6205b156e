"""Poses on the Lab Streaming Layer: a stream for each subject, stamped so that it lines up with EEG and EMG."""

import asyncio
import math
import socket
import time
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from suitd.base.logs import ThrottledLog
from suitd.base.platforms import allow_many_open_files
from suitd.base.poses import Frame, Lineup, Poses
from suitd.base.settings import Name
from suitd.net.lsl import load_pylsl, lsl_minus_host_s
from suitd.outputs.lsl_channels import LslChannel, channels_of, rows_of
from suitd.outputs.transport import Output, OutputSettings

_RETRY_S, _MAX_AGE_S = 2.0, 10.0
_BUFFERED_S = 60  # for a recorder that falls behind


class LslOutputSettings(OutputSettings):
    kind: Literal["lsl"]
    name: Name = "suitd"
    positions: bool = False
    angles: bool = False

    def review(self, segments: Mapping[str, Sequence[str]]) -> list[str]:
        load_pylsl()
        return []

    async def open(self) -> Output:
        allow_many_open_files()  # each stream has over a dozen sockets
        return LslOutput(self, await asyncio.to_thread(load_pylsl))


@dataclass(frozen=True)
class _Stream:
    channels: tuple[LslChannel, ...]
    outlet: Any


class LslOutput(Output):
    """Making an outlet takes milliseconds and ending one far longer, so a helper thread does both."""

    def __init__(self, settings: LslOutputSettings, pylsl: Any) -> None:
        super().__init__()
        self._settings, self._pylsl, self._log = settings, pylsl, ThrottledLog(60)
        self._lsl_minus_host_s = lsl_minus_host_s(pylsl)
        self._streams: dict[str, _Stream] = {}
        self._lineups: list[Lineup] = []  # those that the streams are for
        self._channels: dict[Lineup, tuple[LslChannel, ...]] = {}
        self._matching: asyncio.Task[None] | None = None
        self._retry_at_s = 0.0

    def send(self, frame: Frame) -> None:
        lineups = [poses.lineup for poses in frame.groups]
        if lineups != self._lineups and not self._matching and time.monotonic() >= self._retry_at_s:
            self._matching = asyncio.create_task(self._match(lineups))
        stamp_s = self._host_s(frame) + self._lsl_minus_host_s
        for poses in frame.groups:
            self._push(poses, stamp_s)

    @staticmethod
    def _host_s(frame: Frame) -> float:
        """The instant that the frame shows, on the steady clock; or now, if the wall clock has stepped since."""
        age_s = (time.time_ns() - frame.unix_ns) * 1e-9
        return time.monotonic() - (age_s if 0 <= age_s < _MAX_AGE_S else 0.0)

    def _channels_of(self, lineup: Lineup) -> tuple[LslChannel, ...]:
        if lineup not in self._channels:
            self._channels[lineup] = channels_of(lineup, self._settings.positions, self._settings.angles)
        return self._channels[lineup]

    def _push(self, poses: Poses, stamp_s: float) -> None:
        channels = self._channels_of(poses.lineup)
        rows = rows_of(poses, self._settings.positions, self._settings.angles)
        for subject, row in zip(poses.lineup.subjects, rows[:, None], strict=True):
            if (stream := self._streams.get(subject)) and stream.channels is channels:
                stream.outlet.push_chunk(row, stamp_s)
                self.sent += 1
            else:
                self.dropped += 1

    async def _match(self, lineups: list[Lineup]) -> None:
        """A subject whose channels stay the same keeps its stream, and so its listeners."""
        wanted = {subject: self._channels_of(lineup) for lineup in lineups for subject in lineup.subjects}
        ended = [
            self._streams.pop(name) for name, its in list(self._streams.items()) if its.channels is not wanted.get(name)
        ]
        self._channels = {lineup: self._channels[lineup] for lineup in lineups}
        try:
            await asyncio.to_thread(ended.clear)
            for subject, channels in wanted.items():
                if subject not in self._streams:
                    self._streams[subject] = await asyncio.to_thread(self._open_stream, subject, channels)
            self._lineups, self.problem = lineups, None
        except RuntimeError as error:
            remedy = "check the network, and raise the limit of open files if there are many subjects"
            self.problem = f"an LSL stream cannot be opened ({error}); {remedy}"
            self._log.warning(self.problem)
            self._retry_at_s = time.monotonic() + _RETRY_S
        finally:
            self._matching = None

    def _open_stream(self, subject: str, channels: tuple[LslChannel, ...]) -> _Stream:
        name, rate_hz = f"{self._settings.name} {subject}", self._settings.rate_hz
        # By this id, a recorder finds the stream again after a restart. It goes into a query, which cannot quote.
        source = f"suitd-{zlib.crc32(repr((socket.gethostname(), name, channels)).encode()):08x}"
        info = self._pylsl.StreamInfo(name, "MoCap", len(channels), rate_hz or 0.0, "float32", source)
        about = info.desc()
        listed = about.append_child("channels")
        for channel in channels:
            entry = listed.append_child("channel")
            for key, value in channel._asdict().items():
                entry.append_child_value(key, value)
        about.append_child("acquisition").append_child_value("manufacturer", "suitd")
        about.append_child("subject").append_child_value("id", subject)
        # Or else readers would space the samples evenly across a skipped tick.
        about.append_child("synchronization").append_child_value("can_drop_samples", "true")
        return _Stream(channels, self._pylsl.StreamOutlet(info, max_buffered=_BUFFERED_S))

    def describe(self) -> dict[str, Any]:
        return {"kind": "lsl", "target": self._settings.name}

    async def close(self) -> None:
        self._retry_at_s = math.inf
        if self._matching:
            await self._matching
        ended = list(self._streams.values())
        self._streams.clear()
        await asyncio.to_thread(ended.clear)

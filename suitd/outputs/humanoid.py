"""What the game engines' outputs share: humans only, each at a port of a range, and one system call a frame."""

import asyncio
import itertools
import socket
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

from suitd.base.address import Address
from suitd.base.errors import SuitdError
from suitd.base.logs import ThrottledLog
from suitd.base.poses import Frame, Lineup
from suitd.base.settings import TargetAddress, blame
from suitd.outputs.datagram_batch import DatagramBatch
from suitd.outputs.datagram_sender import DatagramSender
from suitd.outputs.seats import Seats
from suitd.outputs.transport import Output, OutputSettings
from suitd.protocols.humanoid import HumanoidEncoder, Instant, missing_segment, stand_in_poses

_LAST_PORT = 65535
_DESCRIPTION_PERIOD_NS = 995_000_000  # just under a second, so that a tick's jitter does not postpone them


class HumanoidOutputSettings(OutputSettings):
    subjects_per_port: ClassVar[int]

    target: TargetAddress

    @abstractmethod
    def encoder(self, lineup: Lineup, characters: Sequence[int]) -> HumanoidEncoder: ...

    def place(self, seat: int) -> tuple[int, int]:
        """The port, and the character id there."""
        return self.target.port + seat // self.subjects_per_port, seat % self.subjects_per_port

    def naming_key(self) -> str:
        """The key from which `wanted` comes."""
        return "subjects"

    def destinations(self, segments: Mapping[str, Sequence[str]]) -> list[Address]:
        humans = sum(missing_segment(each) is None for each in segments.values())
        return [Address(self.target.host, port) for port in range(self.target.port, self.place(humans - 1)[0] + 1)]

    def review(self, segments: Mapping[str, Sequence[str]]) -> list[str]:
        humans, left_out = [], []
        for name in dict.fromkeys(self.wanted() or segments):
            if (missing := missing_segment(segments[name])) is None:
                humans.append(name)
                continue
            cause = f'{self.kind.upper()} carries only humans, and the skeleton of "{name}" has no "{missing}"'
            if self.wanted():
                raise SuitdError(f'{self.naming_key()}: {cause}; name a human, or send it with kind = "udp"')
            left_out.append(f"{cause}; it is left out")
        last_port, _ = self.place(len(humans) - 1)
        if last_port > _LAST_PORT:
            raise SuitdError(
                f"target: {len(humans)} subjects need the ports {self.target.port} to {last_port}, but the last is "
                f"{_LAST_PORT}; begin at {self.target.port - (last_port - _LAST_PORT)} or lower"
            )
        at_port: dict[int, list[str]] = {}
        for seat, name in enumerate(humans):
            port, character = self.place(seat)
            role = f" as character {character}" if self.subjects_per_port > 1 else ""
            at_port.setdefault(port, []).append(f'"{name}"{role}')
        return [f"port {port} gets {', '.join(names)}" for port, names in at_port.items()] + left_out

    def rehearse(self, frame: Frame) -> None:
        # Not with the frame's own subjects: the first human may only be added later.
        poses = stand_in_poses()
        self.encoder(poses.lineup, [0]).fill(poses, Instant(0, 0, frame.unix_ns))

    async def open(self) -> Output:
        return await asyncio.to_thread(HumanoidOutput, self)  # looking the name up may take seconds


class HumanoidOutput(Output):
    real_time = True

    def __init__(self, settings: HumanoidOutputSettings) -> None:
        super().__init__()
        self._settings = settings
        with blame("target"):
            family, self._first_address = settings.target.resolve(socket.SOCK_DGRAM)
        self._sender = DatagramSender(family)
        self._seats = Seats(settings.wanted() or ())
        self._expected: Sequence[str] = ()
        self._lineups: list[Lineup] | None = None  # those for which all that follows was arranged
        self._encoders: dict[Lineup, HumanoidEncoder] = {}
        self._places: dict[str, tuple[int, int]] = {}
        self._poses = self._descriptions = DatagramBatch(self._sender, [])
        self._pose_owners: list[str] = []
        self._without_port: list[str] = []
        self._last: Instant | None = None
        self._descriptions_due_ns = 0
        self._log = ThrottledLog()

    def expect(self, subjects: Sequence[str]) -> None:
        # Seats are given at the next frame, which shows who is human.
        self._expected, self._lineups = list(subjects), None

    def send(self, frame: Frame) -> None:
        if (lineups := [group.lineup for group in frame.groups]) != self._lineups:
            self._arrange(lineups)
        instant = self._advance(frame.unix_ns)
        for group in frame.groups:
            if encoder := self._encoders.get(group.lineup):
                encoder.fill(group, instant)
        failed = self._poses.send()
        lost = len({self._pose_owners[datagram] for datagram in failed})
        self.sent += len(self._places) - lost
        self.dropped += lost + len(self._without_port)
        if instant.elapsed_ns >= self._descriptions_due_ns:
            self._descriptions_due_ns = instant.elapsed_ns + _DESCRIPTION_PERIOD_NS
            failed += self._descriptions.send()
        self.problem = self._sender.last_error if failed else None
        if self._without_port:
            self.problem = f'no port up to {_LAST_PORT} is left for "{self._without_port[0]}"; choose a lower target'
        if self.problem:
            self._log.warning("poses cannot be sent", target=str(self._settings.target), cause=self.problem)

    def _advance(self, unix_ns: int) -> Instant:
        """The stream's own time goes on if the wall clock is set back."""
        if last := self._last:
            self._last = Instant(last.number + 1, last.elapsed_ns + max(unix_ns - last.unix_ns, 0), unix_ns)
        else:
            self._last = Instant(0, 0, unix_ns)
        return self._last

    def _arrange(self, lineups: list[Lineup]) -> None:
        humans = [lineup for lineup in lineups if missing_segment(lineup.segments) is None]
        self._seat(humans, [lineup for lineup in lineups if lineup not in humans])
        last_rotations = {
            name: rotations
            for lineup, encoder in self._encoders.items()
            for name, rotations in zip(lineup.subjects, encoder.last_rotations, strict=True)
        }
        self._encoders, poses, descriptions = {}, {}, {}
        for lineup in humans:
            if not any(name in self._places for name in lineup.subjects):
                continue
            characters = [self._places[name][1] if name in self._places else 0 for name in lineup.subjects]
            encoder = self._encoders[lineup] = self._settings.encoder(lineup, characters)
            for row, name in enumerate(lineup.subjects):
                if name in last_rotations:
                    encoder.last_rotations[row] = last_rotations[name]
                poses[name], descriptions[name] = encoder.poses[row], encoder.descriptions[row]
        self._poses, self._pose_owners = self._batch(poses)
        self._descriptions, _ = self._batch(descriptions)
        self._lineups, self._descriptions_due_ns = lineups, 0

    def _seat(self, humans: list[Lineup], others: list[Lineup]) -> None:
        shown = dict.fromkeys(name for lineup in humans for name in lineup.subjects)
        unfit, wanted = {name for lineup in others for name in lineup.subjects}, self._settings.wanted()
        seats = self._seats.assign(
            name for name in (*self._expected, *shown) if name not in unfit and (not wanted or name in wanted)
        )
        places = {name: self._settings.place(seat) for name, seat in seats.items() if name in shown}
        self._places = {name: place for name, place in places.items() if place[0] <= _LAST_PORT}
        self._without_port = [name for name in places if name not in self._places]

    def _batch(self, datagrams: Mapping[str, list[memoryview]]) -> tuple[DatagramBatch, list[str]]:
        """Also whose each datagram is. At each port, those of a kind go in a row, so that they can travel as one."""
        host, _, *scope = self._first_address
        addressed, owners = [], []
        for port, sharing in itertools.groupby(self._places, lambda name: self._places[name][0]):
            names = list(sharing)
            for of_a_kind in zip(*(datagrams[name] for name in names), strict=True):
                addressed += [((host, port, *scope), datagram) for datagram in of_a_kind]
                owners += names
        return DatagramBatch(self._sender, addressed), owners

    def describe(self) -> dict[str, Any]:
        shared = self._settings.subjects_per_port > 1
        places = [
            {"subject": name, "port": port} | ({"character": character} if shared else {})
            for name, (port, character) in self._places.items()
        ]
        return {"kind": self._settings.kind, "target": str(self._settings.target), "places": places}

    async def close(self) -> None:
        self._sender.close()

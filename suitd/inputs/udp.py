"""Sensor datagrams from WiFi sensors and hubs, and the answers to their hellos."""

import socket
import time
from collections.abc import Sequence
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from suitd.base.address import Address, bind
from suitd.base.arrays import Ints, Words
from suitd.base.samples import SYNC_DOWN, SYNC_UP, Deliver, Sample
from suitd.base.sensor_id import CHANNEL_BITS
from suitd.base.settings import ListenAddress, blame
from suitd.inputs.keyring import Keyring, read_key
from suitd.inputs.receiver import BATCH, SOURCE_WORDS, BatchReceiver, Space, read_batch, source_address
from suitd.inputs.socket_input import SocketInput, quiet_link
from suitd.inputs.transport import Input, InputSettings
from suitd.jit.compiler import kernel
from suitd.jit.records import Record, Records
from suitd.net import mmsg
from suitd.protocols.link_messages import Hello, LinkMessage, Welcome, decode_link_message
from suitd.protocols.seal import KEY_BYTES, SealedSender, SealKey, unseal
from suitd.protocols.sensor_datagram import (
    DEFAULT_PORT,
    HELLO_BYTES,
    MAX_SAMPLES,
    REJECTIONS,
    SLOT,
    Slot,
    decode,
    is_letter,
)

# A poll ends when it is past both, so that ticks go on even in a flood.
_LEAST_DATAGRAMS, _LONGEST_POLL_S = 1024, 0.02
_BATCHES_PER_ROUND = 8  # of the fullest datagrams; each round lets another thread take the interpreter
_SAMPLES_PER_BATCH = BATCH * MAX_SAMPLES
_LETTERS_PER_POLL = 64  # each costs some Python; a device whose hello is left out asks again
_TOKEN_KEEPS_NS = 10_000_000_000


class _Letter(Record):
    data: Annotated[NDArray[np.uint64], HELLO_BYTES // 8]
    length: int
    arrival_ns: int
    source: Annotated[Ints, SOURCE_WORDS]


class _Exchange(NamedTuple):
    """A message of two-way clock sync, as these fields of a sample."""

    kind: int
    sensor_id: int
    boot: int
    device_us: int
    arrival_ns: int


class _Datagrams(NamedTuple):
    """The receiver's last batch."""

    slots: Records[Slot]
    words: Words  # the same memory
    lengths: Ints
    arrivals_ns: Ints
    sources: Ints


class _Keys(NamedTuple):
    rings: Records[SealKey]
    senders: Records[SealedSender]


class _HarvestCounts(Record):
    samples: int  # that wait to be delivered
    letters: int  # that wait to be read
    datagrams: int  # since the start


class _Harvest(NamedTuple):
    """What the datagrams have brought."""

    samples: Records[Sample]
    letters: Records[_Letter]
    counts: Records[_HarvestCounts]
    rejected: Ints


class UdpInputSettings(InputSettings):
    kind: Literal["udp"]
    listen: ListenAddress = Address("127.0.0.1", DEFAULT_PORT)
    answer: Literal["all", "assigned", "none"] = "all"
    key_file: str | None = None

    def listens_at(self) -> Address:
        return self.listen

    def check(self) -> None:
        self._key()

    def _key(self) -> bytes | None:
        with blame("key_file"):
            return read_key(self.key_file) if self.key_file else None

    def open(self, sensor_ids: Sequence[int]) -> Input:
        key = self._key()
        with blame("listen"):
            return UdpInput(bind(self.listen, socket.SOCK_DGRAM), sensor_ids, self.answer, key)

    def stand_in(self) -> Input:
        source = UdpInput(quiet_link(), [], key=bytes(KEY_BYTES))
        source.keyring.with_new_session(b"")
        return source


class UdpInput(SocketInput):
    kind, rejections, slot = "udp", REJECTIONS, SLOT

    def __init__(
        self,
        link: socket.socket,
        sensor_ids: Sequence[int],
        answer: str = "all",
        key: bytes | None = None,
        *,
        batched: bool = mmsg.AVAILABLE,
    ) -> None:
        super().__init__(link, sensor_ids, batched=batched)
        self._whom, self.keyring = answer, Keyring(key)
        self.keyring.expect(self._macs)
        counts, receiver = _HarvestCounts.zeros(1), self._receiver
        samples, letters = Sample.zeros(_BATCHES_PER_ROUND * _SAMPLES_PER_BATCH), _Letter.zeros(_LETTERS_PER_POLL)
        self._harvest, self._counts = _Harvest(samples, letters, counts, self._rejected), counts[0]
        self._exchanged: list[_Exchange] = []
        slots, words = Slot.array(receiver.slots), receiver.slots.view(np.uint64).reshape(BATCH, -1)
        self._batch = _Datagrams(slots, words, receiver.lengths, receiver.arrivals_ns, receiver.sources)

    def expect(self, sensor_ids: Sequence[int]) -> None:
        super().expect(sensor_ids)
        self.keyring.expect(self._macs)

    def poll(self, deliver: Deliver) -> None:
        harvest, until_s = self._harvest, time.monotonic() + _LONGEST_POLL_S
        self._counts["letters"] = 0
        enough = self._datagrams + _LEAST_DATAGRAMS
        while True:
            self._counts["samples"] = 0
            drained = self._read()
            sample_count, letter_count, self._datagrams = harvest.counts.item()
            deliver(harvest.samples[:sample_count])
            if drained or (self._datagrams >= enough and time.monotonic() > until_s):
                break
        for data, length, arrival_ns, source in harvest.letters[:letter_count].tolist() if letter_count else ():
            self._read_letter(decode_link_message(data.tobytes()[:length]), arrival_ns, source_address(source))
        if self._exchanged:
            deliver(self._exchanges_as_samples())

    def _read(self) -> bool:
        """Whether the socket is drained."""
        keys = _Keys(self.keyring.rings, self.keyring.senders)
        if isinstance(self._receiver, BatchReceiver):
            return _receive(self._receiver.space(), self._batch, keys, self._harvest)
        count = self._receiver.read()
        _unpack(self._batch, count, keys, self._harvest)
        return count < BATCH

    def _read_letter(self, hello: LinkMessage | None, arrival_ns: int, address: Any) -> None:
        if not isinstance(hello, Hello):
            return
        assigned = hello.mac in self._macs
        if self._whom == "all" or (self._whom == "assigned" and assigned):
            welcome = Welcome(hello.mac, hello.boot, hello.counter, assigned, time.monotonic_ns())
            self._answer(self.keyring.with_new_session(welcome.encode()), address)
        if assigned and hello.wants_sync:
            device = hello.mac << CHANNEL_BITS, hello.boot
            self._exchanged.append(_Exchange(SYNC_UP, *device, hello.sent_us, arrival_ns))
            if hello.token and 0 < arrival_ns - hello.token < _TOKEN_KEEPS_NS:
                self._exchanged.append(_Exchange(SYNC_DOWN, *device, hello.token_received_us, hello.token))

    def _exchanges_as_samples(self) -> Records[Sample]:
        samples, columns = Sample.zeros(len(self._exchanged)), np.array(self._exchanged, np.uint64).T
        for key, column in zip(_Exchange._fields, columns, strict=True):
            samples[key] = column
        self._exchanged.clear()
        return samples


@kernel
def _unpack(batch: _Datagrams, count: int, keys: _Keys, harvest: _Harvest) -> None:
    counts = harvest.counts[0]
    if len(keys.rings):
        unseal(keys.rings, keys.senders, batch.slots[:count], batch.words, batch.lengths, harvest.rejected)
    for slot in range(count):
        if counts.letters < len(harvest.letters) and is_letter(batch.slots[slot].header, batch.lengths[slot]):
            letter = harvest.letters[counts.letters]
            letter.length, letter.arrival_ns = batch.lengths[slot], batch.arrivals_ns[slot]
            for place in range(HELLO_BYTES // 8):
                letter.data[place] = batch.words[slot, place]
            for place in range(SOURCE_WORDS):
                letter.source[place] = batch.sources[slot, place]
            counts.letters += 1
    room = harvest.samples[counts.samples :]
    counts.samples += decode(batch.slots[:count], batch.lengths, batch.arrivals_ns, room, harvest.rejected)
    counts.datagrams += count


@kernel
def _receive(space: Space, batch: _Datagrams, keys: _Keys, harvest: _Harvest) -> bool:
    """Read while there is room. Returns whether the socket is drained."""
    for _ in range(len(harvest.samples) // BATCH):  # a flood of invalid datagrams would never fill it
        if harvest.counts[0].samples + _SAMPLES_PER_BATCH > len(harvest.samples):
            break
        count = read_batch(space)
        _unpack(batch, count, keys, harvest)
        if count < BATCH:
            return True
    return False

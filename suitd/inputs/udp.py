"""Sensor datagrams from WiFi sensors and hubs, and the answers to their hellos."""

import itertools
import socket
import time
from collections.abc import Callable, Sequence
from typing import Any, Literal

import numpy as np

from suitd.base.address import Address, bind
from suitd.base.arrays import Ints, Records, record_dtype
from suitd.base.samples import SAMPLE, SYNC_DOWN, SYNC_UP
from suitd.base.sensor_id import CHANNEL_BITS
from suitd.base.settings import ListenAddress, blame
from suitd.inputs.keyring import Keyring, read_key
from suitd.inputs.receiver import BATCH, SOURCE_WORDS, BatchReceiver, Space, read_batch, source_address
from suitd.inputs.socket_input import SocketInput, quiet_link
from suitd.inputs.transport import Input, InputSettings
from suitd.jit.compiler import kernel
from suitd.net import mmsg
from suitd.protocols.link_messages import Hello, LinkMessage, Welcome, decode_link_message
from suitd.protocols.seal import KEY_BYTES, unseal
from suitd.protocols.sensor_datagram import DEFAULT_PORT, HELLO_BYTES, MAX_SAMPLES, REJECTIONS, SLOT, decode, is_letter

# A poll ends when it is past both, so that ticks go on even in a flood. A round of hubs' datagrams is soon done.
_ROUNDS, _LONGEST_POLL_S = 8, 0.02
_SAMPLES_PER_BATCH = BATCH * MAX_SAMPLES
_LETTERS_PER_POLL = 64  # each costs some Python; a device whose hello is left out asks again
_TOKEN_KEEPS_NS = 10_000_000_000

_LETTER = record_dtype(
    data=(np.uint64, HELLO_BYTES // 8), length=np.int64, arrival_ns=np.int64, source=(np.int64, SOURCE_WORDS)
)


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
        self._samples, self._letters = np.zeros(2 * _SAMPLES_PER_BATCH, SAMPLE), np.zeros(_LETTERS_PER_POLL, _LETTER)
        self._exchanged: list[tuple[int, int, int, int, int]] = []
        slots = self._receiver.slots
        words, receiver = slots.view(np.uint64).reshape(BATCH, -1), self._receiver
        self._batch = (slots, words, receiver.lengths, receiver.arrivals_ns, receiver.sources)

    def expect(self, sensor_ids: Sequence[int]) -> None:
        super().expect(sensor_ids)
        self.keyring.expect(self._macs)

    def poll(self, deliver: Callable[[Records], None]) -> None:
        receiver, letters, until_s = self._receiver, 0, time.monotonic() + _LONGEST_POLL_S
        for rounds in itertools.count(1):
            room = self.keyring.rings, self.keyring.senders, self._samples, self._letters, letters, self._rejected
            if isinstance(receiver, BatchReceiver):
                count, letters, datagrams, drained = _receive(receiver.space(), self._batch, *room)
            else:
                datagrams = receiver.read()
                (count, letters), drained = _unpack(self._batch, datagrams, *room), datagrams < BATCH
            self._datagrams += datagrams
            deliver(self._samples[:count])
            if drained or (rounds >= _ROUNDS and time.monotonic() > until_s):
                break
        for data, length, arrival_ns, source in self._letters[:letters].tolist() if letters else ():
            self._read_letter(decode_link_message(data.tobytes()[:length]), arrival_ns, source_address(source))
        if self._exchanged:
            deliver(self._exchanges_as_samples())

    def _read_letter(self, hello: LinkMessage | None, arrival_ns: int, address: Any) -> None:
        if not isinstance(hello, Hello):
            return
        assigned = hello.mac in self._macs
        if self._whom == "all" or (self._whom == "assigned" and assigned):
            welcome = Welcome(hello.mac, hello.boot, hello.counter, assigned, time.monotonic_ns())
            self._answer(self.keyring.with_new_session(welcome.encode()), address)
        if assigned and hello.wants_sync:
            device = hello.mac << CHANNEL_BITS, hello.boot
            self._exchanged.append((SYNC_UP, *device, hello.sent_us, arrival_ns))
            if hello.token and 0 < arrival_ns - hello.token < _TOKEN_KEEPS_NS:
                self._exchanged.append((SYNC_DOWN, *device, hello.token_received_us, hello.token))

    def _exchanges_as_samples(self) -> Records:
        samples, columns = np.zeros(len(self._exchanged), SAMPLE), np.array(self._exchanged, np.uint64).T
        for key, column in zip(("kind", "sensor_id", "boot", "device_us", "arrival_ns"), columns, strict=True):
            samples[key] = column
        self._exchanged.clear()
        return samples


_Batch = tuple[Records, Records, Ints, Ints, Ints]


@kernel
def _unpack(
    batch: _Batch,
    count: int,
    rings: Records,
    senders: Records,
    samples: Records,
    letters: Records,
    kept: int,
    rejected: Ints,
) -> tuple[int, int]:
    """Returns the samples written, and the letters now kept."""
    slots, words, lengths, arrivals_ns, sources = batch
    if len(rings):
        unseal(rings, senders, slots[:count], words, lengths, rejected)
    for slot in range(count):
        if kept < len(letters) and is_letter(slots[slot].header, lengths[slot]):
            letter = letters[kept]
            letter.length, letter.arrival_ns = lengths[slot], arrivals_ns[slot]
            for place in range(HELLO_BYTES // 8):
                letter.data[place] = words[slot, place]
            for place in range(SOURCE_WORDS):
                letter.source[place] = sources[slot, place]
            kept += 1
    return decode(slots[:count], lengths, arrivals_ns, samples, rejected), kept


@kernel
def _receive(
    space: Space,
    batch: _Batch,
    rings: Records,
    senders: Records,
    samples: Records,
    letters: Records,
    kept: int,
    rejected: Ints,
) -> tuple[int, int, int, bool]:
    """Returns the same, the datagrams read, and whether those were all."""
    written = datagrams = 0
    while written + _SAMPLES_PER_BATCH <= len(samples) and datagrams < len(samples):
        count = read_batch(space)
        decoded, kept = _unpack(batch, count, rings, senders, samples[written:], letters, kept, rejected)
        written, datagrams = written + decoded, datagrams + count
        if count < BATCH:
            return written, kept, datagrams, True
    return written, kept, datagrams, False

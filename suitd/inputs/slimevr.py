"""SlimeVR trackers and owoTrack phones: who is at which address, and keeping them connected."""

import hashlib
import ipaddress
import socket
import time
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from suitd.base.address import Address, bind
from suitd.base.arrays import Ints
from suitd.base.samples import ALIVE, BATTERY_UNKNOWN, Deliver, Sample
from suitd.base.sensor_id import CHANNEL_BITS
from suitd.base.settings import ListenAddress, blame
from suitd.inputs.receiver import BATCH, source_address
from suitd.inputs.socket_input import SocketInput, quiet_link
from suitd.inputs.transport import Input, InputSettings
from suitd.jit.records import Records
from suitd.net import mmsg
from suitd.protocols import slimevr
from suitd.protocols.slimevr_packets import MAX_SENSORS, REJECTIONS, SLOT, Received, Tracker, decode

_MAX_BATCHES = 64  # a poll ends even in a flood
_HANDSHAKES_PER_POLL = 32  # each costs some Python; a tracker that is left out asks again
_MAX_GUESTS = 256
_GONE_AFTER_NS = 10_000_000_000  # firmware gives up after 3 s and a phone after 10 s; both then shake hands again
_MIXERS = np.array([1, 0x2545F4914F6CDD1D, 0x1E3779B97F4A7C15, 0x3C6EF372FE94F82B])  # IPv4 is all in the first word


class SlimeVrInputSettings(InputSettings):
    kind: Literal["slimevr"]
    listen: ListenAddress = Address("127.0.0.1", slimevr.DEFAULT_PORT)
    answer: Literal["all", "assigned"] = "assigned"
    acceleration: bool = False

    def listens_at(self) -> Address:
        return self.listen

    def open(self, sensor_ids: Sequence[int]) -> Input:
        with blame("listen"):
            return SlimeVrInput(bind(self.listen, socket.SOCK_DGRAM), sensor_ids, self)

    def stand_in(self) -> Input:
        return SlimeVrInput(quiet_link(), [], self)


def _stand_in_mac(address: Any) -> int:
    """For a sender that names none: an IPv4 address and a port are six bytes too."""
    host = ipaddress.ip_address(address[0])
    packed = (getattr(host, "ipv4_mapped", None) or host).packed
    return int.from_bytes(packed if len(packed) == 4 else hashlib.sha256(packed).digest()[:4]) << 16 | int(address[1])


class _Trackers:
    """A row for each MAC address that was answered, and at most one network address for each row."""

    def __init__(self, capacity: int) -> None:
        self.rows = Tracker.zeros(capacity)
        self.addresses: dict[int, Any] = {}
        self._row_of_mac: dict[int, int] = {}
        self._keys = np.zeros(capacity, np.int64)  # 0 where a row has no address
        self._sort()

    def _sort(self) -> None:
        self._order = np.argsort(self._keys)
        self._sorted_keys = self._keys[self._order]

    def at(self, sources: Ints) -> Ints:
        keys = sources @ _MIXERS
        places = np.minimum(np.searchsorted(self._sorted_keys, keys), len(self._order) - 1)
        return np.where(self._sorted_keys[places] == keys, self._order[places], -1)

    def vacate(self, source: Ints) -> None:
        """Whoever had this address has it no more."""
        if (row := int(self.at(source[None])[0])) >= 0:
            self._keys[row] = 0
            self.addresses.pop(row, None)
            self._sort()

    def settle(self, mac: int, source: Ints, assigned: set[int], now_ns: int) -> int | None:
        """The row, or None if there is no room for another guest."""
        row = self._row_of_mac.get(mac)
        if row is None:
            guests = [row for known, row in self._row_of_mac.items() if known not in assigned]
            row = len(self._row_of_mac)
            if mac not in assigned and len(guests) >= _MAX_GUESTS:
                row = guests[int(self.rows["heard_ns"][guests].argmin())]
                if now_ns - self.rows["heard_ns"][row] < _GONE_AFTER_NS:
                    return None
                del self._row_of_mac[int(self.rows["mac"][row])]
            self._row_of_mac[mac], self.rows[row] = row, 0
            self.rows["mac"][row], self.rows["battery_pct"][row] = mac, BATTERY_UNKNOWN
        self._keys[row], self.addresses[row] = source @ _MIXERS, source_address(source)
        self._sort()
        return row

    def release_all_but(self, macs: set[int]) -> None:
        """With no more heartbeats, they look for another server."""
        for row in (row for mac, row in self._row_of_mac.items() if mac not in macs):
            self._keys[row] = 0
            self.addresses.pop(row, None)
        self._sort()

    def make_room(self, capacity: int) -> None:
        if capacity > len(self.rows):
            rows, keys = self.rows, self._keys
            self.rows, self._keys = Tracker.zeros(capacity), np.zeros(capacity, np.int64)
            self.rows[: len(rows)], self._keys[: len(keys)] = rows, keys
            self._sort()

    def in_use(self) -> Records[Tracker]:
        return self.rows[: len(self._row_of_mac)]


class SlimeVrInput(SocketInput):
    kind, rejections, slot = "slimevr", REJECTIONS, SLOT

    def __init__(
        self,
        link: socket.socket,
        sensor_ids: Sequence[int],
        settings: SlimeVrInputSettings,
        *,
        batched: bool = mmsg.AVAILABLE,
    ) -> None:
        super().__init__(link, sensor_ids, batched=batched)
        self._settings, self._trackers = settings, _Trackers(len(self._macs) + _MAX_GUESTS)
        self._slot_bytes = self._receiver.slots.view(np.uint8).reshape(BATCH, -1)
        self._samples = Sample.zeros(BATCH * MAX_SENSORS)
        self._handshakes = 0
        self._beaten_until, self._beaten_s = 0.0, time.monotonic()

    def expect(self, sensor_ids: Sequence[int]) -> None:
        super().expect(sensor_ids)
        self._trackers.make_room(len(self._trackers.in_use()) + len(self._macs) + _MAX_GUESTS)
        if self._settings.answer != "all":
            self._trackers.release_all_but(self._macs)

    def poll(self, deliver: Deliver) -> None:
        self._handshakes = 0
        for _ in range(_MAX_BATCHES):
            count = self._receiver.read()
            self._datagrams += count
            self._read_batch(count, deliver)
            if count < BATCH:
                break
        self._acknowledge()
        self._beat()

    def _read_batch(self, count: int, deliver: Deliver) -> None:
        receiver, trackers, first = self._receiver, self._trackers, 0
        senders = trackers.at(receiver.sources[:count])
        while first <= count:
            batch = Received(self._slot_bytes, receiver.lengths, receiver.arrivals_ns, senders)
            at, written = decode(
                batch, first, trackers.rows, self._settings.acceleration, self._samples, self._rejected
            )
            deliver(self._samples[:written])
            if at < count and self._handshakes < _HANDSHAKES_PER_POLL:
                self._handshakes += 1
                self._shake_hands(at, deliver)
                senders = trackers.at(receiver.sources[:count])
            first = at + 1

    def _shake_hands(self, slot: int, deliver: Deliver) -> None:
        source, arrival_ns = self._receiver.sources[slot], int(self._receiver.arrivals_ns[slot])
        request, address = self._slot_bytes[slot, : self._receiver.lengths[slot]].tobytes(), source_address(source)
        handshake = slimevr.decode_handshake(request)
        mac = handshake.mac or _stand_in_mac(address)
        self._trackers.vacate(source)
        if mac not in self._macs:  # so that it is listed among the unassigned
            notice = Sample.zeros(1)
            notice["kind"], notice["sensor_id"], notice["arrival_ns"] = ALIVE, mac << CHANNEL_BITS, arrival_ns
            notice["battery_pct"] = BATTERY_UNKNOWN
            deliver(notice)
            if self._settings.answer != "all":
                return
        if (row := self._trackers.settle(mac, source, self._macs, arrival_ns)) is not None:
            tracker = self._trackers.rows[row]
            tracker["protocol"], tracker["greeted"], tracker["heard_ns"] = handshake.protocol, True, arrival_ns
            self._answer(slimevr.handshake_reply(len(request)), address)

    def _acknowledge(self) -> None:
        trackers = self._trackers.in_use()
        for row in np.flatnonzero(trackers["unacknowledged"] | trackers["wants_flags"]).tolist():
            tracker, address = trackers[row], self._trackers.addresses.get(row)
            owed, states = int(tracker["unacknowledged"]), tracker["state"].tolist()
            replies = [slimevr.sensor_info_reply(n, states[n]) for n in range(owed.bit_length()) if owed >> n & 1]
            replies += [slimevr.FEATURE_FLAGS_REPLY] * bool(tracker["wants_flags"])
            tracker["unacknowledged"] = tracker["wants_flags"] = 0
            for reply in replies if address else ():
                self._answer(reply, address)

    def _beat(self) -> None:
        """Each poll serves its share of the trackers, so that no tick has to do them all."""
        trackers, now_s, done = self._trackers.in_use(), time.monotonic(), int(self._beaten_until)
        self._beaten_until += len(trackers) * min((now_s - self._beaten_s) / slimevr.HEARTBEAT_PERIOD_S, 1.0)
        self._beaten_s = now_s
        for turn in range(done, int(self._beaten_until)):
            row = turn % len(trackers)
            if row in self._trackers.addresses and now_s * 1e9 - trackers["heard_ns"][row] < _GONE_AFTER_NS:
                self._answer(slimevr.HEARTBEAT, self._trackers.addresses[row])

    def describe(self) -> dict[str, Any]:
        recently = time.monotonic_ns() - self._trackers.in_use()["heard_ns"] < _GONE_AFTER_NS
        return super().describe() | {"trackers": int(recently.sum())}

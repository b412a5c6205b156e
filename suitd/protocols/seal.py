"""Datagrams sealed with a shared key, and the check that each is used once. docs/security.md has the scheme."""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from suitd.base.arrays import Ints, Words
from suitd.base.search import place_in
from suitd.jit.compiler import helper, kernel
from suitd.jit.records import Record, Records, UInt32
from suitd.protocols.sensor_datagram import (
    HEADER_BYTES,
    REPLAYED,
    TYPE_SAMPLES,
    UNAUTHENTICATED,
    WITHDRAWN,
    Slot,
    mac_of,
)

KEY_BYTES = SEAL_BYTES = 16
_WINDOW = 63


class SealKey(Record):
    """The sessions are those that this run has given out."""

    key: Annotated[NDArray[np.uint64], 2]
    first_session: int
    last_session: int


class SealedSender(Record):
    mac: int
    session: int
    oldest_session: int
    boot: int
    counter: UInt32
    seen: int


_State = tuple[np.uint64, np.uint64, np.uint64, np.uint64]


@helper
def _rotated(word: np.uint64, bits: int) -> np.uint64:
    return word << np.uint64(bits) | word >> np.uint64(64 - bits)


@helper
def _mixed(state: _State, word: np.uint64, rounds: int) -> _State:
    a, b, c, d = state
    d ^= word
    for _ in range(rounds):
        a, c = a + b, c + d
        b, d = _rotated(b, 13) ^ a, _rotated(d, 16) ^ c
        a, c = _rotated(a, 32) + d, c + b
        b, d = _rotated(b, 17) ^ c, _rotated(d, 21) ^ a
        c = _rotated(c, 32)
    return a ^ word, b, c, d


@kernel
def siphash24(key: Words, words: Words) -> np.uint64:
    """Of a message of whole 64-bit words, as all of ours are."""
    state = (
        key[0] ^ np.uint64(0x736F6D6570736575),
        key[1] ^ np.uint64(0x646F72616E646F6D),
        key[0] ^ np.uint64(0x6C7967656E657261),
        key[1] ^ np.uint64(0x7465646279746573),
    )
    for word in words:
        state = _mixed(state, word, 2)
    a, b, c, d = _mixed(state, np.uint64(8 * len(words)) << np.uint64(56), 2)
    a, b, c, d = _mixed((a, b, c ^ np.uint64(0xFF), d), np.uint64(0), 4)
    return a ^ b ^ c ^ d


def sealed(message: bytes, key: Words, session: int) -> bytes:
    body = bytearray(message + session.to_bytes(8, "little"))
    return bytes(body) + int(siphash24(key, np.frombuffer(body, np.uint64))).to_bytes(8, "little")


@helper
def _is_fresh(sender: SealedSender, session: int, boot: int, counter: int) -> bool:
    """The session before the newest is still good, for its last datagrams may have been overtaken."""
    ahead = np.int64(np.int32(np.int64(counter) - np.int64(sender.counter)))
    if session > sender.session:
        continues = sender.session > 0 and boot == sender.boot and ahead > 0
        sender.oldest_session, sender.session = sender.session if continues else session, session
        if not continues:
            sender.boot, sender.counter, sender.seen = boot, counter, 1
            return True
    elif session < sender.oldest_session or boot != sender.boot:
        return False
    if ahead > 0:
        sender.counter = counter
        sender.seen = int(sender.seen << ahead | 1) if ahead < _WINDOW else 1
    elif -ahead >= _WINDOW or sender.seen >> -ahead & 1:
        return False
    else:
        sender.seen |= int(1 << -ahead)
    return True


@kernel
def unseal(
    keyrings: Records[SealKey],
    senders: Records[SealedSender],
    slots: Records[Slot],
    words: Words,
    lengths: Ints,
    rejected: Ints,
) -> None:
    """Shorten each good datagram by its seal, and withdraw the others. `senders` are the assigned devices, by MAC."""
    keyring = keyrings[0]
    for slot in range(len(slots)):
        count, header = lengths[slot] // 8, slots[slot].header
        whole = lengths[slot] % 8 == 0 and lengths[slot] >= HEADER_BYTES + SEAL_BYTES
        if not whole or siphash24(keyring.key, words[slot, : count - 1]) != words[slot, count - 1]:
            rejected[UNAUTHENTICATED] += 1
            lengths[slot] = WITHDRAWN
            continue
        lengths[slot] -= SEAL_BYTES
        if header.type != TYPE_SAMPLES:  # a hello is how a device gets a session, and repeating one does no harm
            continue
        session, mac = int(np.int64(words[slot, count - 2])), mac_of(header)
        fresh, place = keyring.first_session <= session <= keyring.last_session, place_in(senders["mac"], mac)
        if not (fresh and (place < 0 or _is_fresh(senders[place], session, header.boot, header.counter))):
            rejected[REPLAYED] += 1
            lengths[slot] = WITHDRAWN

"""An input's shared key, the sessions that it has given out, and what it has seen of each device."""

import re
import secrets
from collections.abc import Collection

import numpy as np

from suitd.base.errors import SuitdError
from suitd.base.secrets_file import read_secret, secret_path
from suitd.protocols.seal import KEY_BYTES, SealedSender, SealKey, sealed


def read_key(reference: str) -> bytes:
    digits = re.sub(r"[\s:]", "", read_secret(reference))
    if not re.fullmatch(f"[0-9a-fA-F]{{{2 * KEY_BYTES}}}", digits):
        raise SuitdError(f"{secret_path(reference)} holds no key; write 32 hex digits, as `openssl rand -hex 16` does")
    return bytes.fromhex(digits)


class Keyring:
    """With no key, `rings` is empty."""

    def __init__(self, key: bytes | None) -> None:
        self.rings, self.senders = SealKey.zeros(int(key is not None)), SealedSender.zeros(0)
        if key is not None:
            # Counting from a random start makes every session of an earlier run void, with nothing stored.
            first = 1 + secrets.randbits(62)
            self.rings[0] = np.frombuffer(key, "<u8"), first, first - 1

    def expect(self, macs: Collection[int]) -> None:
        """Devices that are no longer assigned are remembered too, or their datagrams could be played again later."""
        known = self.senders
        all_macs = np.union1d(known["mac"], np.array(list(macs), np.int64))
        self.senders = SealedSender.zeros(len(all_macs))
        self.senders["mac"] = all_macs
        self.senders[np.searchsorted(all_macs, known["mac"])] = known

    def with_new_session(self, welcome: bytes) -> bytes:
        if not len(self.rings):
            return welcome
        self.rings["last_session"] += 1
        return sealed(welcome, self.rings["key"][0], int(self.rings["last_session"][0]))

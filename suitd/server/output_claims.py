"""Where the servers on this machine send their poses, so that a replay can keep out of the way.

A server holds a name in Linux's abstract socket namespace for each destination. Nobody connects to these: the system
lists them for all users, and forgets them however the server ends.
"""

import hashlib
import os
import socket
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from suitd.base.address import Address, is_loopback
from suitd.config.build import Config
from suitd.outputs.transport import OutputSettings

_PREFIX = "suitd-output"
_MAX_CLAIMS = 64  # each is an open file


def _claim_of(output: OutputSettings) -> str | None:
    """Equal for outputs whose poses would reach the same receivers. None for a plug-in that does not say."""
    keys = output.model_dump(mode="json")
    where = f"localhost:{keys.get('embedded_port')}" if keys.get("broker") == "embedded" else None
    try:
        host, port = Address.parse(where or str(keys.get("target") or keys.get("broker")))
    except ValueError:
        return None
    place = f"{'localhost' if is_loopback(host) else host.lower()} {port} {keys.get('prefix')}"
    return hashlib.sha256(place.encode()).hexdigest()[:24]


class OutputClaims:
    def __init__(self) -> None:
        self._held: dict[str, socket.socket] = {}

    async def follow(self, config: Config) -> None:
        wanted = set(filter(None, map(_claim_of, config.outputs[:_MAX_CLAIMS])))
        for claim in self._held.keys() - wanted:
            self._held.pop(claim).close()
        for claim in wanted - self._held.keys():
            with suppress(OSError):  # a courtesy, without which the server runs as well
                link = self._held[claim] = socket.socket(socket.AF_UNIX, socket.SOCK_STREAM)
                link.bind(f"\0{_PREFIX}/{claim}/{os.getpid()}")

    def close(self) -> None:
        for link in self._held.values():
            link.close()


def claimed_by_a_server(outputs: Iterable[OutputSettings]) -> list[OutputSettings]:
    try:
        sockets = Path("/proc/net/unix").read_text(errors="replace")
    except OSError:
        return []
    return [each for each in outputs if f"@{_PREFIX}/{_claim_of(each)}/" in sockets]

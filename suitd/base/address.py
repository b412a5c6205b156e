"""Network addresses as users write them."""

import errno
import ipaddress
import re
import socket
from typing import Any, NamedTuple

from suitd.base.errors import SuitdError


class Address(NamedTuple):
    host: str
    port: int

    @classmethod
    def parse(cls, text: str) -> "Address":
        """Read `host:port` or `[v6]:port`."""
        parts = re.fullmatch(r"(?:\[([\w:.%]+)\]|([\w.\-]+)):([0-9]{1,5})", text.strip(), re.ASCII)
        if not parts or int(parts[3]) > 65535:
            raise ValueError(f'"{text}" is not an address; write host:port, such as "127.0.0.1:9750"')
        return cls(parts[1] or parts[2], int(parts[3]))

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    def from_here(self) -> "Address":
        """Where this machine reaches what listens at this address."""
        return Address({"0.0.0.0": "127.0.0.1", "::": "::1"}.get(self.host, self.host), self.port)

    def resolve(self, kind: socket.SocketKind) -> tuple[socket.AddressFamily, Any]:
        """The family and socket address. A name with both gives IPv4, which is what sensors and engines speak."""
        try:
            found = socket.getaddrinfo(self.host, self.port, type=kind)
        except (OSError, UnicodeError) as error:
            raise SuitdError(f'cannot find host "{self.host}" ({error}); check the name, or write its IP') from None
        family, _, _, _, where = min(found, key=lambda entry: entry[0] != socket.AF_INET)
        return family, where


DEFAULT_HTTP = Address("127.0.0.1", 8420)


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def bound_address(link: socket.socket) -> Address:
    return Address(*link.getsockname()[:2])


def bind(address: Address, kind: socket.SocketKind) -> socket.socket:
    """A socket bound to `address`, or an error that says what is in the way."""
    family, where = address.resolve(kind)
    link = socket.socket(family, kind)
    try:
        if kind == socket.SOCK_STREAM:  # on UDP this would let two servers share a port unnoticed
            link.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        link.bind(where)
        if kind == socket.SOCK_STREAM:
            link.listen(512)
    except OSError as error:
        link.close()
        remedy = {
            errno.EADDRINUSE: "stop the program that holds the port (another suitd?), or choose another port",
            errno.EADDRNOTAVAIL: "use one of this machine's addresses",
            errno.EACCES: "choose a port above 1023",
        }.get(error.errno or 0, "choose another address")
        raise SuitdError(f"cannot listen on {address}: {error.strerror}; {remedy}") from None
    return link

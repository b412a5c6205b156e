"""A sensor's id: its device's MAC address and its channel, held as one integer and written `24:6f:28:00:00:01/3`."""

import re
from functools import lru_cache

CHANNEL_BITS = 8

_OCTETS = re.compile(r"[0-9a-f]{1,2}(?:[:\-. ][0-9a-f]{1,2}){5}")
_RUNS = re.compile(r"(?:0x)?([0-9a-f]{4})[:\-. ]?([0-9a-f]{2})[:\-. ]?([0-9a-f]{2})[:\-. ]?([0-9a-f]{4})")


@lru_cache(maxsize=8192)
def parse_sensor_id(text: str) -> int:
    """Read any usual spelling: colons, dashes, dots, spaces or nothing between the digits, in either case."""
    address, slash, channel = (part.strip() for part in text.lower().partition("/"))
    if _OCTETS.fullmatch(address):
        digits = "".join(octet.zfill(2) for octet in re.split(r"[:\-. ]", address))
    elif runs := _RUNS.fullmatch(address):
        digits = "".join(runs.groups())
    else:
        raise ValueError(f'"{text}" is not a MAC address; write six hex bytes, such as "24:6f:28:00:00:01"')
    if slash and not (re.fullmatch(r"[0-9]{1,3}", channel) and int(channel) < 1 << CHANNEL_BITS):
        raise ValueError(f'"{text}" has no valid channel; write 0 to 255 after the slash')
    return int(digits, 16) << CHANNEL_BITS | int(channel or 0)


@lru_cache(maxsize=8192)
def format_sensor_id(sensor_id: int) -> str:
    mac, channel = divmod(int(sensor_id), 1 << CHANNEL_BITS)
    address = mac.to_bytes(6).hex(":")
    return f"{address}/{channel}" if channel else address

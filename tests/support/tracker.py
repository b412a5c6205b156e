"""SlimeVR's packets, packed from the protocol's description."""

import struct

from suitd.inputs.slimevr import SlimeVrInputSettings
from tests.support.bench import Bench, Peer

MAC = "24:6f:28:00:00:01"


def slimevr_bench(sensors=None, **keys):
    settings = SlimeVrInputSettings(kind="slimevr", listen="127.0.0.1:0", **keys)
    return Bench(settings, {"name": "a", "height_m": 1.7, "sensors": sensors or {"pelvis": MAC}})


def handshake(mac=MAC, protocol=22, board=9):
    vendor = b"".join(bytes([len(text)]) + text for text in (b"SlimeVR", b"https://slimevr.dev", b"Tracker", b"", b""))
    head = struct.pack(">IQ3I12xIB5s", 3, 0, board, 13, 1, protocol, 5, b"0.7.0")
    return head + bytes.fromhex(mac.replace(":", "")) + (b"\0" + vendor if protocol >= 20 else b"\xff")


def rotation(q, sensor=0):
    return 17, struct.pack(">BB4fB", sensor, 1, *q[1:], q[0], 0)


def acceleration(acc, sensor=0):
    return 4, struct.pack(">3fB", *acc, sensor)


def sensor_info(sensor=0, state=1, config=0):
    return 15, struct.pack(">BBBH", sensor, state, 13, config)


def bundle(*packets):
    return 100, b"".join(struct.pack(">HI", 4 + len(payload), kind) + payload for kind, payload in packets)


def compact_bundle(*packets):
    return 101, b"".join(bytes([1 + len(payload), kind]) + payload for kind, payload in packets)


HEARTBEAT = 0, b""


class Tracker(Peer):
    def __init__(self, server, mac=MAC, host="127.0.0.1", number=0, **identity):
        super().__init__(server, host)
        self.number = number
        self.send(handshake(mac, **identity))

    def say(self, *packets):
        for kind, payload in packets:
            self.number += 1
            self.send(struct.pack(">IQ", kind, self.number) + payload)
        return self

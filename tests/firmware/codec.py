"""The C codecs and the server's, each taking and giving messages as the golden vectors write them."""

import struct

import numpy as np

from suitd.base.samples import SAMPLE
from suitd.base.sensor_id import CHANNEL_BITS
from suitd.protocols import can_profile, link_messages, sensor_datagram
from tests.support.wire import decoded

_DEVICE = "mac", "boot", "battery_pct", "rssi_dbm"
_READING = "gyr", "acc", "mag", "has_mag"
FIELDS = {  # in the order of c/codec.c
    "samples": (*_DEVICE, "counter", "samples"),
    "sample": ("device_us", "channel", *_READING),
    "hello": (*_DEVICE, "counter", "wants_sync", "sent_us", "token", "token_received_us"),
    "welcome": ("mac", "boot", "counter", "assigned", "token"),
    "subscribe": ("counter", "leaving", "cookie"),
    "lease": (*_DEVICE, "counter", "granted", "full", "cookie"),
    "nmt": ("node", "command"),
    "sync": ("counter",),
    "heartbeat": ("node", "state"),
    "reading": ("node", "counter", "fd", *_READING),
    "pdo": ("node", "counter", "parts", *_READING),
}
VECTORS = _READING[:3]


def as_f32(values):
    return np.float32(values).tolist()


def _numbers(kind, message):
    for key in FIELDS[kind]:
        value = message[key]
        if key == "mac":
            yield from bytes.fromhex(value.replace(":", ""))
        elif key in VECTORS:
            yield from struct.unpack("3I", struct.pack("3f", *value))
        elif key == "samples":
            yield len(value)
            for sample in value:
                yield from _numbers("sample", sample)
        else:
            yield int(value)


def _fields(kind, numbers):
    def take(count):
        return [next(numbers) for _ in range(count)]

    for key in FIELDS[kind]:
        if key == "mac":
            yield key, bytes(take(6)).hex(":")
        elif key in VECTORS:
            yield key, list(struct.unpack("3f", struct.pack("3I", *take(3))))
        elif key == "samples":
            yield key, [dict(_fields("sample", numbers)) for _ in range(next(numbers))]
        elif key == "rssi_dbm":
            yield key, (next(numbers) + 128) % 256 - 128
        else:
            yield key, next(numbers)


def _message(words):
    return {"kind": words[0], **dict(_fields(words[0], map(int, words[1:])))} if words else None


class CCodec:
    def __init__(self, process):
        self._process = process

    def _ask(self, *words):
        words = [f"x{word.hex()}" if isinstance(word, bytes) else word for word in words]
        print(*words, file=self._process.stdin, flush=True)
        answer = self._process.stdout.readline()
        assert answer, "the C program died"
        return answer.split()

    def encode_udp(self, message):
        (data,) = self._ask("encode_udp", message["kind"], *_numbers(message["kind"], message))
        return bytes.fromhex(data[1:])

    def decode_udp(self, data):
        return _message(self._ask("decode_udp", data))

    def encode_can(self, message):
        words = self._ask("encode_can", message["kind"], *_numbers(message["kind"], message))
        frames = [(int(words[at]), bytes.fromhex(words[at + 2][1:])) for at in range(0, len(words), 3)]
        assert words[1::3] == [str(int(len(data) > 8)) for _, data in frames], "only a long frame is marked FD"
        return frames

    def decode_can(self, identifier, data):
        return _message(self._ask("decode_can", identifier, data))

    def decode_reading(self, frames):
        pdos = [self.decode_can(*frame) for frame in frames]
        (shared,) = {(pdo["node"], pdo["counter"], pdo["has_mag"]) for pdo in pdos}
        carriers = [[pdo for pdo in pdos if pdo["parts"] >> bit & 1] for bit in range(3)]
        vectors = {key: pdo[key] for key, (pdo,) in zip(VECTORS, carriers, strict=True)}
        return {"node": shared[0], "has_mag": shared[2], **vectors}

    def siphash(self, key, message):
        return int(*self._ask("hash", key, message))


class PythonCodec:
    def encode_udp(self, message):
        fields = {key: message[key] for key in FIELDS[message["kind"]]}
        if "mac" in fields:
            fields["mac"] = int(fields["mac"].replace(":", ""), 16)
        if message["kind"] != "samples":
            return getattr(link_messages, message["kind"].title())(**fields).encode()
        samples = np.zeros(len(fields["samples"]), SAMPLE)
        samples["sensor_id"] = [fields["mac"] << CHANNEL_BITS | each["channel"] for each in fields["samples"]]
        for key in _DEVICE[1:]:
            samples[key] = fields[key]
        for key in ("device_us", *_READING):
            samples[key] = [each[key] for each in fields["samples"]]
        return sensor_datagram.encode(samples, fields["counter"])

    def decode_udp(self, data):
        if message := link_messages.decode_link_message(data):
            fields = {"kind": type(message).__name__.lower(), **message._asdict()}
        elif len(samples := decoded([data])[0]):
            fields = {key: samples[0][key].item() for key in (*_DEVICE[1:], "counter")}
            fields |= {"kind": "samples", "mac": samples[0]["sensor_id"].item() >> CHANNEL_BITS}
            fields["samples"] = [
                {"channel": each["sensor_id"].item() & 0xFF} | _values(each, "device_us", *_READING) for each in samples
            ]
        else:
            return None
        return fields | {"mac": fields["mac"].to_bytes(6).hex(":")} if "mac" in fields else fields

    def encode_can(self, message):
        if message["kind"] != "reading":
            encode = getattr(can_profile, f"{message['kind']}_frame")
            return [encode(**{key: message[key] for key in FIELDS[message["kind"]]})]
        values = np.array([[value for key in VECTORS for value in as_f32(message[key])]])
        options = {"has_mag": message["has_mag"], "fd": message["fd"]}
        return can_profile.sample_frames([message["node"]], values, message["counter"], **options)

    def decode_reading(self, frames):
        frames = [can_profile.sync_frame(frames[0][1][-2]), *frames]
        log = b"".join(can_profile.pack_logged(1000, identifier, len(data), data) for identifier, data in frames)
        samples = np.zeros(len(frames), SAMPLE)
        assert can_profile.Assembler(0, 0).assemble(np.frombuffer(bytearray(log), can_profile.LOGGED), samples) == 1
        return {"node": samples[0]["sensor_id"].item()} | _values(samples[0], *_READING)


def _values(sample, *keys):
    return {key: sample[key].tolist() for key in keys}

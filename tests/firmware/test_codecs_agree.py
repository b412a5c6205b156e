"""The C codecs against the server's, on messages that no vector foresaw."""

from hypothesis import given
from hypothesis import strategies as st

from tests.firmware.codec import FIELDS, VECTORS, PythonCodec

PYTHON = PythonCodec()


def unsigned(bits):
    return st.integers(0, 2**bits - 1)


def triples(values):
    return st.lists(values, min_size=3, max_size=3)


def messages(kind, **values):
    return st.fixed_dictionaries(
        {"kind": st.just(kind)} | {key: values.get(key, st.booleans()) for key in FIELDS[kind]}
    )


# Within what the server accepts, which also takes a field of zeros for none.
plausible = triples(st.floats(-500, 500, width=32))
samples = st.fixed_dictionaries(
    {"device_us": unsigned(63), "channel": unsigned(8), "gyr": plausible, "acc": plausible}
    | {"mag": st.just([0.0, 0.0, 0.0]) | triples(st.floats(1, 500, width=32))}
).map(lambda sample: sample | {"has_mag": any(sample["mag"])})

UDP_VALUES = dict.fromkeys(("sent_us", "token", "token_received_us", "cookie"), unsigned(64)) | {
    "mac": st.binary(min_size=6, max_size=6).map(lambda mac: mac.hex(":")),
    "boot": unsigned(16),
    "counter": unsigned(32),
    "battery_pct": unsigned(8),
    "rssi_dbm": st.integers(-128, 127),
    "samples": st.lists(samples, min_size=1, max_size=30),
}
link_messages = st.one_of([messages(kind, **UDP_VALUES) for kind in ("hello", "welcome", "subscribe", "lease")])

near_a_half_step = st.builds(
    lambda steps, per_unit: (steps + 0.5) / per_unit, st.integers(-33000, 33000), st.sampled_from([900, 200, 32])
)
any_values = triples(near_a_half_step | st.floats(width=32, allow_nan=False, allow_infinity=False))
readings = messages(
    "reading", node=st.integers(1, 127), counter=st.integers(1, 240), **dict.fromkeys(VECTORS, any_values)
)


@given(link_messages | messages("samples", **UDP_VALUES))
def test_datagrams(c_codec, message):
    data = c_codec.encode_udp(message)
    assert data == PYTHON.encode_udp(message)
    assert c_codec.decode_udp(data) == PYTHON.decode_udp(data) == message


@given(link_messages, st.integers(0, 255), st.binary(min_size=4, max_size=4))
def test_unknown_flags_and_reserved_bytes_are_ignored(c_codec, message, flags, reserved):
    data = bytearray(c_codec.encode_udp(message))
    data[17] |= flags & (0xFC if message["kind"] == "lease" else 0xFE)
    data[20:24] = reserved
    assert c_codec.decode_udp(bytes(data)) == PYTHON.decode_udp(bytes(data)) == message


@given(readings)
def test_can_readings(c_codec, reading):
    frames = c_codec.encode_can(reading)
    assert frames == PYTHON.encode_can(reading)
    in_c = c_codec.decode_reading(frames)
    assert PYTHON.decode_reading(frames) == in_c | {"has_mag": any(in_c["mag"])}

"""Both codecs against the vectors, in both directions."""

import tomllib

import numpy as np
import pytest

from tests.firmware.builds import LIBRARY
from tests.firmware.codec import FIELDS, VECTORS, PythonCodec, as_f32

GOLDEN = tomllib.loads((LIBRARY / "golden_vectors.toml").read_text())


def each(vectors):
    return pytest.mark.parametrize("vector", vectors, ids=[vector["name"] for vector in vectors])


def message_of(vector):
    message = {key: vector[key] for key in ("kind", *FIELDS[vector["kind"]])}
    if "samples" in message:
        message["samples"] = [one | {key: as_f32(one[key]) for key in VECTORS} for one in message["samples"]]
    return message


def frames_of(vector):
    return [(frame["id"], bytes.fromhex(frame["bytes"])) for frame in vector["frames"]]


def check_udp(codec, vector):
    data = bytes.fromhex(vector["bytes"])
    assert codec.encode_udp(message_of(vector)) == data
    assert codec.decode_udp(data) == message_of(vector)


def check_can(codec, vector):
    assert codec.encode_can(message_of(vector)) == frames_of(vector)
    if vector["kind"] == "reading":
        values = as_f32(np.reshape(vector["steps"], (3, 3)) / [[900], [200], [32]])
        expected = {"node": vector["node"], "has_mag": vector["has_mag"], **dict(zip(VECTORS, values, strict=True))}
        assert codec.decode_reading(frames_of(vector)) == expected


@each(GOLDEN["udp"])
def test_python_udp(vector):
    check_udp(PythonCodec(), vector)


@each(GOLDEN["udp"])
def test_c_udp(c_codec, vector):
    check_udp(c_codec, vector)


@each(GOLDEN["can"])
def test_python_can(vector):
    check_can(PythonCodec(), vector)


@each(GOLDEN["can"])
def test_c_can(c_codec, vector):
    check_can(c_codec, vector)
    for frame in frames_of(vector):
        found = c_codec.decode_can(*frame)
        if vector["kind"] == "reading":
            assert (found["kind"], found["counter"]) == ("pdo", vector["counter"])
        else:
            assert found == message_of(vector)


@pytest.mark.parametrize(
    ("length", "expected"),
    [
        (15, 0xA129CA6149BE45E5),  # the worked example in the paper's appendix
        (0, 0x726FDB47DD0E0E31),  # this and the next three are among its authors' reference values
        (1, 0x74F839C593DC67FD),
        (7, 0xAB0200F58B01D137),
        (8, 0x93F5F5799A932462),
        (300, 0x4B0B710DB6117839),  # from OpenSSL: the length no longer fits its byte
    ],
)
def test_siphash(c_codec, length, expected):
    assert c_codec.siphash(bytes(range(16)), bytes(n % 256 for n in range(length))) == expected

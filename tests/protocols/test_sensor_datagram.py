import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from suitd.base.sensor_id import format_sensor_id
from tests.support.wire import datagram, decoded, sample

GOOD = datagram(sample(5))


def test_every_field_arrives():
    samples = sample(2**40, (1, 2, 3), (4, 5, 6), (7, 8, 9), channel=3), sample(7, mag=None)
    (first, second), rejected = decoded([datagram(*samples, boot=513, counter=2**32 - 1, battery=80, rssi=-60)], 42)
    assert not rejected
    assert [format_sensor_id(each["sensor_id"]) for each in (first, second)] == [
        "24:6f:28:00:00:01/3",
        "24:6f:28:00:00:01",
    ]
    assert [*first["gyr"], *first["acc"], *first["mag"]] == list(range(1, 10))
    keys = ("device_us", "arrival_ns", "boot", "counter", "battery_pct", "rssi_dbm", "has_mag")
    assert [first[key] for key in keys] == [2**40, 42, 513, 2**32 - 1, 80, -60, True]
    assert not second["has_mag"]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "short"),
        (GOOD[:23], "short"),
        (GOOD[:-1], "short"),
        (GOOD + b"\0", "long"),
        (datagram(*[sample(1)] * 30) + bytes(500), "long"),
        (b"GET / HTTP/1.1", "foreign"),
        (b"SU\2" + GOOD[3:], "unsupported"),
        (b"SU\1\x09" + GOOD[4:], "unsupported"),
        (datagram(sample(1, gyr=(np.nan, 0, 0))), "non_finite"),
        (datagram(sample(1, mag=(0, -np.inf, 0))), "non_finite"),
        (datagram(sample(1, acc=(3e38, 0, 0))), "out_of_range"),
        (datagram(sample(1, acc=(16384.5, 0, 0))), "out_of_range"),  # whole numbers would be a converter's counts
    ],
)
def test_a_bad_datagram_is_counted_by_cause_and_spares_its_neighbours(data, cause):
    samples, rejected = decoded([GOOD, data, GOOD])
    assert (len(samples), rejected) == (2, {cause: 1})


def test_one_broken_sensor_does_not_silence_its_hub():
    samples, _ = decoded([datagram(sample(1, gyr=(np.nan, 0, 0), channel=1), sample(1, channel=2))])
    assert (samples["sensor_id"] & 255).tolist() == [2]


def test_an_absent_magnetometer_may_hold_anything():
    samples, rejected = decoded([datagram(sample(1, mag=None)[:36] + b"\xff" * 12)])
    assert not rejected
    assert samples["mag"].tolist() == [[0, 0, 0]]


@given(st.binary(max_size=20), st.integers(0, 120), st.integers(0, 1600), st.integers(0, 255))
def test_damage_never_lets_a_bad_value_through(noise, place, length, count):
    data = bytearray(datagram(*[sample(1)] * 33))
    data[16] = count
    data[place : place + len(noise)] = noise
    for cut in (length, 24 + 48 * data[16]):
        samples, _ = decoded([bytes(data[:cut])])
        assert len(samples) <= 30
        assert all(np.isfinite(samples[key]).all() for key in ("gyr", "acc", "mag"))

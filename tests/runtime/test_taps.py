import numpy as np
import pytest

from suitd.base.errors import SuitdError
from suitd.base.samples import ORIENTATION, SAMPLE, SYNC_UP
from suitd.client.sample_feed import SampleFeed
from suitd.runtime.taps import EXPIRES_AFTER_S, MAX_TAPS, TAP_SAMPLES, Taps, TooManyTapsError


def send(taps, device_us, sensor_id=7, **fields):
    samples, delivered = np.zeros(len(device_us), SAMPLE), []
    for key, value in (fields | {"device_us": device_us, "sensor_id": sensor_id}).items():
        samples[key] = value
    taps.before(delivered.append)(samples)
    assert delivered[0] is samples


class Client:
    def __init__(self, taps):
        self.sensor_samples = lambda sensor, after="": taps.read(7, after)


def test_readers_get_every_sample_once_as_the_ring_wraps():
    taps, times = Taps(), np.arange(3 * TAP_SAMPLES)
    cursors, seen = [taps.read(7, None)["cursor"]] * 2, [[], []]
    for part in np.array_split(times, 7):
        send(taps, part)
        send(taps, part[:3], sensor_id=8)
        send(taps, part[:3], kind=SYNC_UP)
        for reader in range(2):
            answer = {"more": True}
            while answer["more"]:
                answer = taps.read(7, cursors[reader])
                assert not answer["missed"]
                cursors[reader] = answer["cursor"]
                seen[reader] += answer["device_us"]
    assert seen == [times.tolist()] * 2


def test_a_reader_who_fell_behind_is_told():
    taps = Taps()
    cursor = taps.read(7, None)["cursor"]
    send(taps, np.arange(TAP_SAMPLES + 5))
    answer = taps.read(7, cursor)
    assert (answer["missed"], answer["device_us"][0], answer["mag"][0]) == (True, 5, None)
    with pytest.raises(SuitdError, match="no cursor"):
        taps.read(7, "5")


def test_taps_are_bounded_and_expire():
    now_s = [0.0]
    taps = Taps(lambda: now_s[0])
    assert taps.before(print) is print
    cursors = [taps.read(sensor_id, None)["cursor"] for sensor_id in range(MAX_TAPS)]
    with pytest.raises(TooManyTapsError):
        taps.read(MAX_TAPS, None)
    now_s[0] += EXPIRES_AFTER_S + 1
    assert taps.before(print) is print
    assert taps.read(0, cursors[0])["missed"]


def test_the_feed_bridges_a_reboot_and_keeps_repeats_alike():
    taps = Taps()
    feed = SampleFeed(Client(taps), "a")
    send(taps, 2**60 + np.array([0, 20_000, 10_000, 20_000]), boot=1)
    send(taps, [5, 10_005], boot=2)
    assert feed.poll() == 6
    assert feed.recording().time_s.tolist() == [0, 0.02, 0.01, 0.02, 1.02, 1.03]


def test_a_tracker_that_fuses_on_board_cannot_be_calibrated():
    taps = Taps()
    feed = SampleFeed(Client(taps), "a")
    send(taps, [0], kind=ORIENTATION)
    with pytest.raises(SuitdError, match="fuses on board"):
        feed.poll()

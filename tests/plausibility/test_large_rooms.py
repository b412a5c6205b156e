"""The live check's parts, on a clock of their own: whose turn it is, and what a network does to samples."""

from types import SimpleNamespace

import numpy as np
import pytest

from suitd.base.samples import Sample
from suitd.engine.readout import PLAIN_READOUT
from suitd.runtime.sampler import Sampler
from suitd.server.health.examination import clinic
from suitd.server.health.examination.charts import Charts
from suitd.server.health.examination.rota import Rota
from tests.support.signals import tumble

TIME_S, _, READINGS = tumble(duration_s=30, rate_hz=100, still_s=0)


def copied_in_each_turn(sensors, turns, **load):
    sampler, samples = Sampler(), Sample.zeros(sensors)
    samples["sensor_id"] = (0x246F28000000 + np.arange(sensors) // 17 << 8) + np.arange(sensors) % 17
    rota, copied = Rota(sampler), []
    for turn in range(turns):
        rota.follow(100.0 * turn, sensors, 100.0 * sensors, **load)
        before = sampler.written
        sampler.before(lambda _: None)(samples)
        copied.append(set(sampler.ring["sensor_id"][before : sampler.written].tolist()))
    return copied


@pytest.mark.parametrize(
    ("sensors", "pressed", "turns", "most"),
    [(300, False, 1, 300), (850, False, 2, 450), (850, True, 8, 160), (8500, False, 16, 560)],
)
def test_everybody_has_a_turn_and_few_at_a_time(sensors, pressed, turns, most):
    copied = copied_in_each_turn(sensors, turns, pressed=pressed, overloaded=False)
    assert len(set().union(*copied)) == sensors
    assert max(map(len, copied)) <= most


def test_an_overloaded_room_pays_nothing():
    assert copied_in_each_turn(850, 2, pressed=True, overloaded=True) == [set(), set()]


def first_finding(monkeypatch, arrival_s, device_us, gain=1.0, rows=slice(None)):
    """When, and which codes."""
    samples = Sample.zeros(len(TIME_S))
    samples["sensor_id"], samples["arrival_ns"], samples["device_us"] = 256, 1e9 * (5 + arrival_s), device_us
    samples["gyr"], samples["acc"], samples["mag"] = gain * READINGS["gyr"], READINGS["acc"], READINGS["mag"]
    samples["has_mag"] = np.arange(len(TIME_S)) % 5 == 0
    samples = samples[rows][np.argsort(samples["arrival_ns"][rows], kind="stable")]
    now, sampler = [0.0], Sampler()
    monkeypatch.setattr(clinic, "time", SimpleNamespace(monotonic=lambda: now[0], thread_time=lambda: 0.0))
    sampler.groups, rounds = 1, clinic.Clinic(sampler)
    for part in np.array_split(samples, 60):
        now[0] = part["arrival_ns"][-1] * 1e-9 - 5
        sampler.before(lambda _: None)(Sample.array(part))
        rounds.make_a_round(lambda _: PLAIN_READOUT, readouts_changed=False, pressed=False)
        if rounds.findings:
            return now[0], [each.code for each in rounds.findings[256].causes]
    return None


@pytest.mark.parametrize(
    "network", ["jitter and loss", "stalls", "bursts", "a clock that is set", "a cheap oscillator", "a slow sender"]
)
def test_a_bad_network_neither_draws_a_cause_nor_hides_one(monkeypatch, network):
    rng = np.random.default_rng(0)
    arrival_s = {
        "jitter and loss": TIME_S + rng.exponential(0.02, len(TIME_S)),
        "stalls": np.where(TIME_S % 4 < 1.5, TIME_S - TIME_S % 4 + 1.5, TIME_S),
        "a slow sender": 1.5 * TIME_S,
        "bursts": np.ceil(TIME_S / 0.3) * 0.3,
    }.get(network, TIME_S)
    device_s = {
        "a clock that is set": TIME_S + 500 * (TIME_S < 3) + 90 * (TIME_S > 9),
        "a cheap oscillator": 1.03 * TIME_S,
    }
    stream = arrival_s, 1e6 * device_s.get(network, TIME_S)
    kept = rng.random(len(TIME_S)) > 0.2 * (network == "jitter and loss")
    assert first_finding(monkeypatch, *stream, rows=kept) is None
    when_s, codes = first_finding(monkeypatch, *stream, gain=2.0, rows=kept)
    assert codes == ["gyr_scale"]
    assert when_s < 20


def test_sensors_that_have_gone_make_room_for_others():
    sampler, book = Sampler(), Charts()
    sampler.groups = 1
    for generation in range(6):
        samples = Sample.zeros(500)
        samples["sensor_id"] = (1 + 500 * generation + np.arange(500)) << 8
        before = sampler.written
        for step in range(11):
            samples["device_us"], samples["arrival_ns"] = 20_000 * step, 10**10 * (1 + generation) + 20_000_000 * step
            sampler.before(lambda _: None)(samples)
        book.add(sampler.ring, before, sampler.written)
        own = book.charts[np.isin(book.charts["sensor_id"], samples["sensor_id"])]
        assert own["bins"].tolist() == [5] * 500

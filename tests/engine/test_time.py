"""One sensor that turns about z, on awkward clocks and networks. Its heading tells which instant is shown."""

import numpy as np
import pytest

from suitd.base.samples import SAMPLE
from suitd.base.sensor_id import parse_sensor_id
from suitd.engine.strangers import MAX_STRANGERS
from suitd.geometry.batch import headings_of
from tests.support.rig import dropped, make_engine, suit_table

SPEED_RAD_S = 2.0
PELVIS = parse_sensor_id("02:00:00:00:00:00")


def spin(duration_s=20.0, rate_hz=100, skew=0.0, jitter_s=0.0, origin_us=0, batch=1):
    rng, steps = np.random.default_rng(0), np.arange(int(duration_s * rate_hz) // batch * batch)
    time_s = steps / rate_hz / (1 + skew)
    samples = np.zeros(len(steps), SAMPLE)
    samples["sensor_id"], samples["counter"], samples["has_mag"] = PELVIS, (steps // batch - 50) % 2**32, True
    samples["device_us"] = origin_us + steps * 1_000_000 // rate_hz
    sent_s = time_s[batch - 1 :: batch]
    samples["arrival_ns"] = np.repeat(sent_s + rng.exponential(jitter_s, len(sent_s)), batch) * 1e9
    heading = SPEED_RAD_S * time_s
    samples["gyr"][:, 2], samples["acc"][:, 2] = SPEED_RAD_S / (1 + skew), 9.81
    samples["mag"] = np.column_stack([20 * np.sin(heading), 20 * np.cos(heading), np.full(len(steps), -40)])
    return samples


def play(samples, from_s=5.0, until_s=19.0, pause=(0, 0)):
    """The engine, and by how many milliseconds each pose is off."""
    engine, errors_ms = make_engine(suit_table(["pelvis"])), []
    samples = samples[np.argsort(samples["arrival_ns"], kind="stable")]
    for now_s in np.arange(0.0037, until_s, 0.01):
        if pause[0] < now_s < pause[1]:
            continue
        due = np.searchsorted(samples["arrival_ns"], now_s * 1e9)
        engine.push(samples[:due])
        samples, poses = samples[due:], engine.solve(round(now_s * 1e9))[0]
        if now_s > from_s:
            assert poses.state[0, 0] == 0, f"stale at {now_s} s"
            miss = np.angle(np.exp(1j * (headings_of(poses.scene_from_segment[0, 0]) - SPEED_RAD_S * now_s)))
            errors_ms.append(abs(miss) / SPEED_RAD_S * 1000)
    return engine, np.array(errors_ms)


@pytest.mark.parametrize("rate_hz", [25, 100, 1000])
@pytest.mark.parametrize("skew", [0, 200e-6, -0.01, 0.01])
def test_offset_and_skew_come_out_of_jitter(rate_hz, skew):
    engine, errors_ms = play(spin(rate_hz=rate_hz, skew=skew, jitter_s=0.005, origin_us=2**45))
    assert errors_ms.mean() < (3 if rate_hz == 25 else 1)
    assert -engine.intake.devices["clock"]["skew"][0] == pytest.approx(skew, abs=1.5e-4)


def test_a_clock_near_the_end_of_its_64_bits():
    assert play(spin(origin_us=-(10**7)))[1].max() < 1


def test_reordering_duplicates_and_loss_across_the_counters_wrap():
    rng, samples = np.random.default_rng(1), spin(jitter_s=0.01)
    kept = samples[(rng.random(len(samples)) > 0.1) & (samples["arrival_ns"] < 18e9)]
    repeats = kept[::20].copy()
    repeats["arrival_ns"] += 30_000_000
    assert play(np.concatenate([kept, repeats], dtype=SAMPLE), until_s=17.9)[1].mean() < 1.5
    engine, _ = play(np.concatenate([kept, repeats], dtype=SAMPLE), from_s=99)
    late, device = dropped(engine).get("late", 0), engine.intake.devices[0]
    assert late < 15
    assert dropped(engine)["duplicate"] == pytest.approx(len(repeats), abs=late)
    assert engine.intake.tracks["accepted"][0] + sum(dropped(engine).values()) == len(kept) + len(repeats)
    assert 1 - device["datagrams_received"] / device["datagrams_sent"] == pytest.approx(0.1, abs=0.02)


def test_a_sensor_that_sends_thirty_samples_at_a_time_is_not_stale_in_between():
    engine, _ = play(spin(batch=30))
    assert not dropped(engine)


@pytest.mark.parametrize(
    ("boot", "jump_us"), [(1, -8_000_000), (0, -8_000_000), (0, 2**32), (0, -500_000), (0, 500_000), (0, -50_000)]
)
def test_a_reboot_or_a_jump_of_the_clock_is_followed(boot, jump_us):
    samples = spin(duration_s=30)
    after = samples["arrival_ns"] > 8e9
    samples["boot"][after] = boot
    samples["device_us"][after] += jump_us
    _, errors_ms = play(samples, from_s=15, until_s=29)
    assert errors_ms.max() < 10


def test_a_straggler_from_before_a_reboot_is_no_second_reboot():
    samples = spin()
    samples["boot"][800:], samples["arrival_ns"][799] = 1, 8.05e9
    engine, _ = play(samples, from_s=10)
    assert (engine.intake.devices["reboots"][0], dropped(engine)) == (1, {"late": 1})


@pytest.mark.parametrize("stamp_us", [-(2**62), 2**40, 0])
def test_one_corrupt_stamp_changes_nothing(stamp_us):
    samples = spin()
    samples["device_us"][900] = stamp_us
    engine, errors_ms = play(samples)
    assert errors_ms.max() < 1
    assert dropped(engine) == {"clock_jump": 1}


def test_a_change_of_rate_is_learnt():
    samples = spin(rate_hz=400)
    engine, errors_ms = play(samples[(np.arange(len(samples)) % 8 == 0) | (samples["arrival_ns"] < 6e9)])
    assert engine.intake.tracks["period_s"][0] == pytest.approx(0.02)
    assert errors_ms.max() < 2


def test_a_backlog_far_longer_than_the_queues_loses_nothing():
    engine, errors_ms = play(spin(rate_hz=1000), pause=(8, 10))
    assert not dropped(engine)
    assert errors_ms.max() < 1


def test_a_network_stall_is_not_taken_for_a_step_of_the_clock():
    samples = spin()
    samples["arrival_ns"][800:1050] = 10.5e9
    engine, errors_ms = play(samples, from_s=11.5)
    assert not dropped(engine)
    assert errors_ms.max() < 1


def test_a_flood_of_strangers_is_bounded_and_does_not_push_out_a_real_sensor():
    engine, samples = make_engine(suit_table(["pelvis"])), np.zeros(20_000, SAMPLE)
    samples["sensor_id"] = np.random.default_rng(0).integers(2**56, size=len(samples))
    samples["sensor_id"][:50] = 77
    engine.push(samples)
    assert len(engine.intake.strangers) == MAX_STRANGERS
    assert 77 in engine.intake.strangers["sensor_id"]
    assert (dropped(engine), engine.intake.tracks["accepted"][0]) == ({"unassigned": 20_000}, 0)

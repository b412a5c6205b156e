"""One sensor that turns about z, on awkward clocks and networks. Its heading tells which instant is shown."""

from functools import cache
from typing import NamedTuple

import numpy as np
import pytest

from suitd.base.samples import SAMPLE, SYNC_DOWN, SYNC_UP
from suitd.base.sensor_id import format_sensor_id, parse_sensor_id
from suitd.engine.clock import to_device_us
from suitd.engine.engine import Engine
from suitd.engine.strangers import MAX_STRANGERS
from suitd.geometry.batch import headings_of
from tests.support.rig import HUMAN, dropped, make_engine, suit_table

SPEED_RAD_S = 2.0
TICK_NS = 50_000_000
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


def swing(channels=1, batch=1, jitter_s=0.001, duration_s=16):
    """A device without a compass whose sensors swing to and fro, so that a reading out of place leaves a trace."""
    steady = spin(duration_s, jitter_s=jitter_s, batch=batch)
    steady["has_mag"] = False
    steady["gyr"][:, 2] = np.diff(np.sin(5e-6 * steady["device_us"]), prepend=0) * 100
    samples = np.repeat(steady, channels)
    samples["sensor_id"] += np.tile(np.arange(channels), len(steady))
    return samples


class Shown(NamedTuple):
    engine: Engine
    headings_deg: np.ndarray  # (tick, sensor)
    clock_ms: np.ndarray  # how far ahead of the host's the device's clock is thought to be, at each tick


def show(samples, until_s=15):
    ids = np.unique(samples["sensor_id"]).tolist()
    engine = make_engine(
        suit_table() | {"sensors": dict(zip(HUMAN.full_suit, map(format_sensor_id, ids), strict=False))}
    )
    samples = samples[np.argsort(samples["arrival_ns"], kind="stable")]
    worn, headings, clock_ms = engine.subjects["a"].suit.worn(), [], []
    for now_ns in range(3_700_000, round(until_s * 1e9), TICK_NS):
        due = np.searchsorted(samples["arrival_ns"], now_ns)
        engine.push(samples[:due])
        samples = samples[due:]
        engine.solve(now_ns)
        headings.append(headings_of(engine.snapshot("a").earth_from_sensor[worn]))
        clock_ms.append(to_device_us(engine.intake.devices[0]["clock"], now_ns) / 1e3 - now_ns / 1e6)
    return Shown(engine, np.degrees(headings), np.array(clock_ms))


def tick_at(time_s):
    return round(time_s * 1e9 / TICK_NS)


@cache
def undisturbed(channels, batch):
    return show(swing(channels, batch))


def misstamped(samples, at_s, error_ms, which="datagram"):
    """The datagram that holds that instant: all of it, its last channel, or its middle sample."""
    rows = np.flatnonzero(samples["counter"] == samples["counter"][np.searchsorted(samples["device_us"], at_s * 1e6)])
    if which == "channel":
        rows = rows[samples["sensor_id"][rows] == samples["sensor_id"].max()]
    elif which == "sample":
        rows = rows[len(rows) // 2]
    samples["device_us"][rows] += error_ms * 1000
    return samples


@pytest.mark.parametrize("error_ms", [-100, -10, 10, 65, 100])
@pytest.mark.parametrize("at_s", [0.95, 6.3])
@pytest.mark.parametrize(
    ("channels", "batch", "which"),
    [
        (1, 1, "datagram"),
        (1, 10, "datagram"),
        (1, 30, "datagram"),
        (1, 10, "sample"),
        (3, 1, "datagram"),
        (3, 1, "channel"),
        (3, 5, "channel"),
    ],
)
def test_one_stray_stamp_moves_neither_the_clock_nor_the_pose(channels, batch, which, at_s, error_ms):
    shown, right = show(misstamped(swing(channels, batch), at_s, error_ms, which)), undisturbed(channels, batch)
    assert np.abs(shown.clock_ms - right.clock_ms).max() < 1
    assert np.abs(shown.headings_deg - right.headings_deg).max() < 0.5
    assert (shown.engine.intake.devices["reboots"][0], dropped(shown.engine)) == (0, {})
    assert shown.engine.intake.tracks["rhythm"]["mended"].sum() > 0


@pytest.mark.parametrize("error_ms", [-65, 10, 65])
@pytest.mark.parametrize("datagram", [0, 1, 2])
@pytest.mark.parametrize(("channels", "batch"), [(3, 1), (1, 10)])
def test_a_stray_stamp_among_the_very_first_is_forgotten_within_a_second(channels, batch, datagram, error_ms):
    shown = show(misstamped(swing(channels, batch), datagram * batch / 100, error_ms))
    right = undisturbed(channels, batch)
    assert np.abs(shown.clock_ms - right.clock_ms)[tick_at(1) :].max() < 2
    # Without a compass, the first heading is arbitrary.
    assert np.ptp((shown.headings_deg - right.headings_deg)[tick_at(2) :], axis=0).max() < 1


def without_counter(samples):
    """Nothing then tells where a stamp belongs, and the clock must look after itself."""
    samples["counter"] = 0
    return samples


@pytest.mark.parametrize("at_s", [0.4, 2.5, 6.3])
@pytest.mark.parametrize("error_ms", [10, 65, 95])
def test_a_stray_stamp_that_cannot_be_mended_does_not_move_the_clock(at_s, error_ms):
    shown = show(without_counter(misstamped(swing(3), at_s, error_ms)))
    assert np.abs(shown.clock_ms - undisturbed(3, 1).clock_ms).max() < 1


@pytest.mark.parametrize("batch", [1, 5])
def test_an_error_of_less_than_half_a_period_does_not_move_the_clock(batch):
    samples = spin(16, rate_hz=25, jitter_s=0.001, batch=batch)
    right = show(samples)
    assert np.abs(show(misstamped(samples, 6.3, 15)).clock_ms - right.clock_ms).max() < 1


@pytest.mark.parametrize("strays", [2, 3, 20])
def test_a_run_of_stray_stamps_leaves_nothing_behind(strays):
    samples, right = swing(), undisturbed(1, 1)
    samples["device_us"][630 : 630 + strays] += 65_000
    assert np.abs(show(samples).headings_deg - right.headings_deg).max() < 0.5
    assert np.abs(show(without_counter(samples)).clock_ms - right.clock_ms)[tick_at(7.2) :].max() < 1


def test_stray_stamps_on_a_network_that_reorders():
    samples = swing(3, jitter_s=0.008)
    right = show(samples)
    for at_s in np.arange(1, 14, 0.77):
        misstamped(samples, at_s, 65)
    shown = show(samples)
    assert np.abs(shown.clock_ms - right.clock_ms).max() < 1
    assert np.abs(shown.headings_deg - right.headings_deg).max() < 1


@pytest.mark.parametrize("step_ms", [-500, -50, -10, 10, 50, 500])
@pytest.mark.parametrize(("channels", "batch"), [(3, 1), (1, 10)])
def test_a_small_step_of_the_clock_is_not_taken_for_motion(channels, batch, step_ms):
    samples = swing(channels, batch)
    samples["device_us"][samples["device_us"] >= 6.3e6] += step_ms * 1000
    shown = show(samples)
    assert np.abs(shown.headings_deg - undisturbed(channels, batch).headings_deg).max() < 0.5
    assert shown.engine.intake.devices["stepped_us"][0] == pytest.approx(step_ms * 1000, abs=100)


@pytest.mark.parametrize("step_ms", [10, 50, 90])
def test_a_step_ahead_is_followed_at_once_without_a_counter_too(step_ms):
    samples = without_counter(swing())
    samples["device_us"][630:] += step_ms * 1000
    assert np.abs(show(samples).clock_ms - step_ms)[tick_at(6.4) :].max() < 1


def test_real_gaps_and_repeats_are_not_mended():
    whole = swing()
    skipping = np.delete(whole, np.r_[300, 500:507])  # in the device, so that the counter does not tell
    stuck = whole.copy()
    stuck[["device_us", "gyr"]][700:] = whole[["device_us", "gyr"]][700]
    repeating = np.insert(whole, 400, whole[399])
    for samples in (skipping, repeating):
        samples["counter"] = np.arange(len(samples))
    batches = swing(batch=5)
    overlap = batches[:-5].copy()  # each datagram begins with the samples of the one before
    overlap[["counter", "arrival_ns"]] = batches[["counter", "arrival_ns"]][5:]
    for samples in (skipping, stuck, repeating, np.concatenate([overlap, batches], dtype=SAMPLE)):
        assert show(samples).engine.intake.tracks["rhythm"]["mended"][0] == 0


@pytest.mark.parametrize("skew", [-0.01, 0.01])
def test_the_skew_is_learnt_from_less_than_a_datagram_a_second(skew):
    shown = show(spin(40, rate_hz=25, skew=skew, jitter_s=0.002, batch=30), until_s=38)
    assert shown.clock_ms[-1] == pytest.approx(skew * 38_000, abs=3)


@pytest.mark.parametrize("error_ms", [-65, -10, 10, 65])
@pytest.mark.parametrize("kind", [SYNC_UP, SYNC_DOWN, 0])
def test_one_stray_stamp_does_not_spoil_two_way_sync(kind, error_ms):
    """The firmware holds its samples for 5 ms, and the network takes 6 ms each way."""
    samples, hellos = swing(), np.zeros(70, SAMPLE)
    samples["arrival_ns"] += 11_000_000
    hellos["sensor_id"], hellos["kind"] = PELVIS, np.tile([SYNC_UP, SYNC_DOWN], 35)
    hellos["arrival_ns"] = np.linspace(0.2e9, 7e9, 70)
    on_the_way_us = 6000 + np.random.default_rng(2).exponential(1000, 70)
    hellos["device_us"] = hellos["arrival_ns"] / 1000 + np.where(hellos["kind"] == SYNC_UP, -1, 1) * on_the_way_us
    samples = np.concatenate([samples, hellos], dtype=SAMPLE)
    stray = np.flatnonzero((samples["kind"] == kind) & (samples["arrival_ns"] > 5e9))[0]
    samples["device_us"][stray] += error_ms * 1000
    assert show(samples).engine.intake.devices["lag_s"][0] == pytest.approx(0.011, abs=0.0005)

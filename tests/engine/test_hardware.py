"""Sensors as they are really built: slow firmware, odd axes, errors of their own, or fusion on board."""

import numpy as np
import pytest

from suitd import SuitdError
from suitd.base.axes import checked_axes
from suitd.base.samples import ORIENTATION, SAMPLE, SYNC_DOWN, SYNC_UP
from suitd.base.sensor_calibration import SensorCalibration
from suitd.body.calibration import CalibrationError, Mounting
from suitd.body.calibration_steps import HeldPose
from suitd.body.walk_step import WalkStep
from suitd.engine.clock import to_device_us
from suitd.geometry.batch import compose, from_headings, headings_of
from tests.support.rig import HUMAN, Rig, make_engine, suit_table, walk
from tests.support.rotations import degrees_between

SPEED_RAD_S, JITTER_S = 2.0, 0.01


def spinning_sensor(sensor_id, rng, *, sync):
    """Its firmware holds samples for up to 8 ms, and its link has a least delay of its own, and jitter both ways."""
    origin_us, skew, least_s = rng.integers(1 << 40), rng.normal(0, 50e-6), rng.uniform(0.0005, 0.003)
    time_s = np.arange(0, 60, 0.01) + rng.uniform(0, 0.01)
    hello_s = np.cumsum([0.1] * 32 + [0.5] * 114) * sync

    def stamped(kind, device_s, host_s):
        samples = np.zeros(len(device_s), SAMPLE)
        samples["kind"], samples["sensor_id"], samples["counter"] = kind, sensor_id, np.arange(len(samples))
        samples["device_us"], samples["arrival_ns"] = origin_us + device_s * (1 + skew) * 1e6, host_s * 1e9
        return samples

    def carried(sent_s):
        return sent_s + least_s + rng.exponential(JITTER_S, len(sent_s))

    samples, heading = stamped(0, time_s, carried(time_s + rng.uniform(0, 0.008))), SPEED_RAD_S * time_s
    samples["gyr"][:, 2], samples["acc"][:, 2], samples["has_mag"] = SPEED_RAD_S / (1 + skew), 9.81, True
    samples["mag"] = np.column_stack([20 * np.sin(heading), 20 * np.cos(heading), np.full(len(heading), -40)])
    heard_s = carried(hello_s)
    up, down = stamped(SYNC_UP, hello_s, heard_s), stamped(SYNC_DOWN, carried(heard_s), heard_s)[:-1]
    parts = [(samples, samples["arrival_ns"])] + [(up, up["arrival_ns"]), (down, up["arrival_ns"][1:])] * sync
    return [np.concatenate(column) for column in zip(*parts, strict=True)] + [[[origin_us, 1e6 * (1 + skew)]]]


def timing_errors_ms(seed, *, sync):
    """(instant, sensor): of the engine's idea of each clock, and as read from the headings that it shows."""
    engine, rng = make_engine(suit_table()), np.random.default_rng(seed)
    parts = [spinning_sensor(each, rng, sync=sync) for each in engine.intake.sensor_ids]
    samples, known_ns, true_clocks = (np.concatenate(column) for column in zip(*parts, strict=True))
    order = np.argsort(known_ns)
    samples, known_ns, done = samples[order].astype(SAMPLE), known_ns[order], 0
    clock_ms, shown_ms = [], []
    for now_s in np.arange(0.1, 59, 0.1):
        engine.push(samples[done : (done := np.searchsorted(known_ns, now_s * 1e9))])
        engine.solve(round(now_s * 1e9))
        shown = headings_of(engine.snapshot("a").earth_from_sensor[engine.subjects["a"].suit.worn()])
        believed_us = [
            to_device_us(each["clock"], int((now_s + each["lag_s"].item()) * 1e9)) for each in engine.intake.devices
        ]
        clock_ms.append((believed_us - true_clocks @ [1, now_s]) / 1000)
        shown_ms.append(np.angle(np.exp(1j * (shown - SPEED_RAD_S * now_s))) / SPEED_RAD_S * 1000)
    return np.array(clock_ms[300:]), np.array(shown_ms[300:])


@pytest.mark.parametrize("seed", range(3))
def test_two_way_sync_brings_a_suits_sensors_within_a_millisecond_of_each_other(seed):
    assert np.ptp(timing_errors_ms(seed, sync=False)[0], axis=1).min() > 4
    clock_ms, shown_ms = timing_errors_ms(seed, sync=True)
    assert np.ptp(clock_ms, axis=1).max() < 1
    assert np.ptp(shown_ms.mean(axis=0)) < 1  # a single pose also holds the error of predicting across the jitter


def poses_of(keys=None, tamper=None, calibration=None):
    table = suit_table(["pelvis", "t8", "right_upper_leg"])
    table["sensors"] = {segment: {"id": mac} | (keys or {}) for segment, mac in table["sensors"].items()}
    engine = make_engine(table)
    for sensor_id in engine.intake.sensor_ids.tolist():
        engine.set_sensor_calibration(sensor_id, calibration)
    return np.stack([poses.scene_from_segment for poses in Rig(engine, tamper=tamper).calibrate().run(13)[1]])


def test_a_calibration_and_then_the_axes_undo_what_the_chip_did():
    soft_iron = np.array([[1.2, 0.1, 0], [0.1, 0.8, 0.05], [0, 0.05, 1]])

    def as_the_chip_sends(samples):
        samples["gyr"] = samples["gyr"][:, [1, 2, 0]] + [0.3, 0, -0.2]
        samples["acc"] = samples["acc"][:, [1, 2, 0]] * [1, 2, 1] + [0, 1, 0]
        samples["mag"] = (samples["mag"][:, [1, 0, 2]] * [1, 1, -1]) @ soft_iron + [30, -20, 5]
        return samples

    calibration = SensorCalibration(
        (0.3, 0, -0.2),
        (0, 1, 0),
        ((1, 0, 0), (0, 0.5, 0), (0, 0, 1)),
        (30, -20, 5),
        tuple(map(tuple, np.linalg.inv(soft_iron))),
    )
    keys = {"axes": "z x y", "mag_axes": "+Y, +X, -Z"}
    assert degrees_between(poses_of(keys, as_the_chip_sends, calibration), poses_of()).max() < 0.02


@pytest.mark.parametrize("text", ["x,y", "x,x,z", "x,y,w", "--x,y,z", ""])
def test_bad_axes_are_refused(text):
    with pytest.raises(ValueError, match="three different axes"):
        checked_axes(text)
    with pytest.raises(SuitdError, match=r"pelvis\.axes"):
        make_engine(suit_table() | {"sensors": {"pelvis": {"id": "02:00:00:00:00:01", "axes": text}}})


def test_a_stated_latency_is_made_up_for():
    def delayed(samples):
        samples["arrival_ns"] += 20_000_000
        return samples

    prompt = poses_of()
    unstated, stated = (degrees_between(poses_of(keys, delayed), prompt).mean() for keys in ({}, {"latency_s": 0.02}))
    assert stated < unstated / 4


def play_trackers(drift_rad_s=0.0, until_s=30.0, **tables):
    """A suit of trackers without compasses whose right shin drifts; the engine, and its errors at the end."""
    engine, performance = make_engine(suit_table(), **tables), walk(HUMAN)
    worn, rng = np.array([HUMAN.index(each) for each in HUMAN.full_suit]), np.random.default_rng(0)
    ids, own_rad = engine.intake.sensor_ids, rng.uniform(-3, 3, 17)
    mountings = [Mounting(i, (1, 0, 0, 0), -turn, False) for i, turn in zip(ids.tolist(), own_rad, strict=True)]
    engine.set_calibration("a", dict(zip(HUMAN.full_suit, mountings, strict=True)), replaying=True)
    samples, errors_deg = np.zeros(17, SAMPLE), []
    samples["kind"], samples["sensor_id"] = ORIENTATION, ids
    for n, now_s in enumerate(np.arange(0.01, until_s, 0.01)):
        sent_s = now_s - rng.uniform(0, 0.01, 17)
        drift_rad = drift_rad_s * now_s * (np.array(HUMAN.full_suit) == "right_lower_leg")
        samples["earth_from_sensor"] = compose(
            from_headings(own_rad + drift_rad), performance.scene_from_segment(sent_s, worn)
        )
        samples["device_us"], samples["arrival_ns"], samples["counter"] = sent_s * 1e6, sent_s * 1e9, n
        engine.push(samples)
        poses = engine.solve(round(now_s * 1e9))[0]
        if now_s > until_s - 2:
            truth = performance.scene_from_segment(np.full(17, now_s), worn)
            errors_deg.append(degrees_between(poses.scene_from_segment[0, worn], truth))
    return engine, poses, np.mean(errors_deg, axis=0)


def test_trackers_without_accelerations_walk_the_right_way_and_raise_no_warning():
    engine, poses, errors_deg = play_trackers(until_s=16)
    assert errors_deg.max() < 0.5
    assert np.linalg.norm(poses.root_m[0] - walk(HUMAN).root_m(np.array(16.0))) < 0.35
    assert engine.warnings("a") == []
    held = HeldPose(HUMAN.poses["T"].scene_from_segment, engine.snapshot("a"))
    with pytest.raises(CalibrationError, match="a walk needs accelerations"):
        WalkStep(engine.subjects["a"].suit, held, 10)


def test_the_knee_holds_back_a_drifting_tracker():
    def knee_error_deg(**tables):
        return play_trackers(0.003, 60, **tables)[2][HUMAN.full_suit.index("right_lower_leg")]

    assert knee_error_deg() < 0.8 * knee_error_deg(pipeline={"stages": ["calibrate", "infer"]})


def test_samples_that_were_saved_with_numpy_can_be_pushed(tmp_path):
    engine, sent = make_engine(suit_table(["pelvis"])), []
    Rig(make_engine(suit_table(["pelvis"])), tamper=lambda samples: sent.append(samples) or samples).run(0.5)
    np.save(tmp_path / "samples.npy", sent[0])
    engine.push(np.load(tmp_path / "samples.npy"))
    assert engine.intake.accepted() == len(sent[0]) > 90

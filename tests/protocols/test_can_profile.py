import runpy
from pathlib import Path

import cantools
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from suitd.base.samples import SAMPLE
from suitd.protocols import can_profile as profile
from suitd.protocols.can_profile import CanFrame, sample_frames, sync_frame
from tests.support.rig import HUMAN, Rig, make_engine
from tests.support.rotations import degrees_between

ROOT = Path(__file__).parents[2]
VALUES = np.array([[1.5, -20.0, 0.01, -9.81, 100.0, 0.5, 22.0, -3.25, -41.0]])
NAMES = [f"{instrument}_{axis}" for instrument in ("gyr", "acc", "mag") for axis in "xyz"]
HALF_STEPS = np.repeat([0.5 / 900, 0.5 / 200, 0.5 / 32], 3) * 1.01


def assembled(frames, times_ns=None, assembler=None):
    assembler, times_ns = assembler or profile.Assembler(0xCA0000000001, 7), times_ns or range(1000, 10**9, 1000)
    packed = b"".join(
        profile.pack_logged(t, i, len(data), data) for t, (i, data) in zip(times_ns, frames, strict=False)
    )
    samples = np.zeros(len(frames), SAMPLE)
    count = assembler.assemble(np.frombuffer(bytearray(packed), profile.LOGGED), samples)
    return samples[:count], {c: n for c, n in zip(profile.REJECTIONS, assembler.rejected.tolist(), strict=True) if n}


def values_of(samples):
    return np.hstack([samples["gyr"], samples["acc"], samples["mag"]])


@pytest.fixture(scope="module")
def dbc():
    return cantools.database.load_file(ROOT / "config" / "suit.dbc")


@pytest.mark.parametrize("fd", [False, True])
def test_cantools_reads_our_frames_and_we_read_its(dbc, fd):
    read = {}
    for frame in sample_frames([17], VALUES, 240, has_mag=True, fd=fd):
        assert dbc.get_message_by_frame_id(frame.identifier).is_fd == fd
        read |= dbc.decode_message(*frame)
    assert (abs([read[name] for name in NAMES] - VALUES) < HALF_STEPS).all()
    assert (read["counter"], read["has_mag"]) == (240, 1)

    signals = dict(zip(NAMES, VALUES[0], strict=True)) | {"counter": 9, "has_mag": 1}
    messages = map(dbc.get_message_by_name, ["sync", "sample3"] if fd else ["sync", "mag3", "gyr3", "acc3"])
    frames = [CanFrame(m.frame_id, m.encode({s.name: signals[s.name] for s in m.signals})) for m in messages]
    samples, rejected = assembled(frames)
    assert (samples["sensor_id"].tolist(), rejected) == ([0xCA0000000001_03], {})
    assert (abs(values_of(samples) - VALUES) < HALF_STEPS).all()


def test_the_dbc_file_is_what_its_script_writes_and_names_the_other_frames(dbc):
    assert (ROOT / "config" / "suit.dbc").read_text() == runpy.run_path(ROOT / "scripts" / "make_dbc.py")["database"](
        24
    )
    assert dbc.decode_message(*profile.heartbeat_frame(5, profile.PRE_OPERATIONAL)) == {"state": "pre-operational"}
    assert dbc.decode_message(*profile.nmt_frame(profile.NMT_START, 5)) == {"command": 1, "node": 5}


def test_values_saturate_and_a_missing_magnetometer_is_no_reading():
    samples, _ = assembled([sync_frame(1), *sample_frames([1], -100 * VALUES, 1, has_mag=False, fd=False)])
    assert samples["gyr"][0, :2] == pytest.approx([-32767 / 900, 32767 / 900])
    assert not samples["has_mag"][0]


@pytest.mark.parametrize("missing", range(3))
def test_a_set_with_a_missing_frame_is_dropped_whole_and_never_mixed_with_the_next(missing):
    first, second = (sample_frames([1], n * VALUES / 2, n, has_mag=True, fd=False) for n in (1, 2))
    neighbour = sample_frames([2], VALUES, 1, has_mag=True, fd=False)
    del first[missing]
    samples, rejected = assembled([sync_frame(1), *first, sync_frame(2), *neighbour, *second, second[0]])
    assert rejected == {"incomplete": 1, "duplicate": 1}
    assert (abs(values_of(samples) - VALUES) < HALF_STEPS).all()
    assert samples[["sensor_id", "arrival_ns"]].tolist() == [(0xCA0000000001_02, 1000), (0xCA0000000001_01, 4000)]


def test_the_load_is_the_textbooks():
    assert profile.bus_load(17, 100, 1_000_000) == pytest.approx((5100 * 135 + 117 * 65) / 1e6)
    assert profile.bus_load(17, 100, 1_000_000, 5_000_000) < 0.16


@given(st.lists(st.tuples(st.integers(0, 0x7FF) | st.sampled_from([0x80, 0x181, 0x281, 0x381, 0x481]), st.data())))
def test_no_frame_raises_or_gives_a_bad_sample(drawn):
    payloads = st.binary(max_size=64) | st.sampled_from([b"\1", b"\x80" * 6 + b"\1\1", b"\xff" * 18 + b"\1\1"])
    samples, _ = assembled([CanFrame(identifier, data.draw(payloads)) for identifier, data in drawn])
    assert np.isfinite(values_of(samples)).all()
    assert (samples["arrival_ns"] > 0).all()


@pytest.mark.parametrize("fd", [False, True])
def test_the_same_motion_gives_the_same_pose_over_can_and_over_udp(fd):
    sensors = {segment: f"ca:00:00:00:00:01/{n}" for n, segment in enumerate(HUMAN.full_suit, 1)}
    assembler = profile.Assembler(0xCA0000000001, 7)

    def with_exact_times(samples):
        samples = samples[np.argsort(samples["device_us"], kind="stable")]
        origins.setdefault("us", samples["device_us"][0] - 10_000)
        samples["arrival_ns"] = (samples["device_us"] - origins["us"]) * 1000
        return samples

    def over_can(samples):
        frames, times_ns = [], []
        for cycle in with_exact_times(samples).reshape(-1, 17):
            counter, nodes = int(cycle["counter"][0]) % 240 + 1, (cycle["sensor_id"] & 0xFF).tolist()
            frames += [sync_frame(counter), *sample_frames(nodes, values_of(cycle), counter, has_mag=True, fd=fd)]
            times_ns += [int(cycle["arrival_ns"][0])] * (len(frames) - len(times_ns))
        return assembled(frames, times_ns, assembler)[0]

    results, origins = [], {}
    for way in (with_exact_times, over_can):
        rig = Rig(make_engine({"name": "a", "height_m": 1.75, "sensors": sensors}), tamper=way).calibrate()
        results.append(rig.run(16)[1])
    by_udp, by_can = (np.stack([poses.scene_from_segment for poses in each]) for each in results)
    toes = np.char.endswith(HUMAN.segments, "toe")  # they bend on the floor, by a degree for each millimetre
    apart_deg = degrees_between(by_udp, by_can)
    assert 0 < apart_deg[..., ~toes].max() < 0.1
    assert apart_deg[..., toes].max() < 1
    assert np.linalg.norm(results[0][-1].root_m - results[1][-1].root_m) < 0.01

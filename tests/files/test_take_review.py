"""Judging, playing and trimming takes."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from mcap.reader import make_reader
from mcap.writer import Writer

from suitd.base.errors import SuitdError
from suitd.base.poses import STALE
from suitd.base.samples import Sample
from suitd.files.take.entries import Marker, PoseBlock, SampleBlock, Setup
from suitd.files.take.playback import TakePlayback
from suitd.files.take.reader import Take
from suitd.files.take.survey import survey
from suitd.files.take.trim import trim
from suitd.files.take.writer import TakeWriter
from tests.support.rig import HUMAN
from tests.support.takes import STARTED_NS, all_poses

DATA = Path(__file__).parents[1] / "data"


def write_ten_seconds(path, spoil):
    """Of "a" and "b", whose x is the time. `spoil(time_s, poses, samples)` may change or drop the blocks of "b"."""
    writer, rng = TakeWriter(path, path.stem, "", STARTED_NS), np.random.default_rng(0)
    for name in "ab":
        writer.write(Setup(name, HUMAN, HUMAN.shape(1.75), {}, {}), STARTED_NS)
    for block in range(20):
        host_ns = 10**12 + 10**7 * np.arange(50 * block, 50 * block + 50)
        for name in "ab":
            root_m, rotations = np.outer(host_ns - 10**12, [1e-9, 0, 0]), np.tile([1.0, 0, 0, 0], (50, 23, 1))
            flags = np.zeros((50, 23), np.uint8), np.zeros((50, len(HUMAN.soles)), np.uint8), np.ones(50, bool)
            poses, samples = PoseBlock(name, host_ns, host_ns, root_m, rotations, *flags), Sample.zeros(100)
            samples["sensor_id"], samples["gyr"] = [256, 512] * 50, rng.normal(size=(100, 3))
            samples["device_us"] = np.repeat(host_ns // 1000, 2)
            if name == "a" or spoil(block / 2, poses, samples) != "drop":
                writer.write(poses, STARTED_NS + (block + 1) * 500_000_000)
                writer.write(
                    SampleBlock(name, samples, host_ns, host_ns, 2 * np.arange(1, 51)),
                    STARTED_NS + (block + 1) * 500_000_000,
                )
        if block in (2, 8):
            writer.write(Marker(int(host_ns[-1]), f"block {block}"), STARTED_NS + (block + 1) * 500_000_000)
    writer.finish()
    return Take(path)


def all_silent(poses, samples):
    poses.state[:] = STALE


def all_stuck(poses, samples):
    samples["gyr"] = 0


def one_silent(poses, samples):
    poses.state[:, 3] = STALE


def one_stuck(poses, samples):
    samples["gyr"][::2] = 0.3


def uncalibrated(poses, samples):
    poses.calibrated[:] = False


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return write_ten_seconds(tmp_path_factory.mktemp("takes") / "clean.mcap", lambda *_: None)


@pytest.mark.parametrize(
    ("mishap", "kind", "words"),
    [
        (all_silent, "frozen", "Frozen"),
        (all_stuck, "frozen", "Frozen"),
        (lambda *_: "drop", "frozen", "Frozen"),
        (one_silent, "stale", "A sensor out"),
        (one_stuck, "stale", "A sensor out"),
        (uncalibrated, "uncalibrated", "Not calibrated"),
    ],
)
def test_six_bad_seconds_of_ten_are_poor(tmp_path, mishap, kind, words):
    found = survey(write_ten_seconds(tmp_path / "a.mcap", lambda time_s, *blocks: 2 <= time_s < 8 and mishap(*blocks)))
    assert found["quality"] == {"grade": "poor", "text": f"{words} for 6.0 of 10.0 s (b)."}
    assert found["troubles"] == [
        {"kind": kind, "from_s": pytest.approx(2, abs=0.02), "to_s": pytest.approx(8, abs=0.02)}
    ]
    assert not any(found["trouble_s"]["a"].values())


def test_a_clean_take_is_good_until_it_is_cut_short(clean, tmp_path):
    found = survey(clean)
    assert (found["quality"]["grade"], found["troubles"], found["duration_s"]) == ("good", [], 9.99)
    assert found["markers"] == [{"time_s": 1.49, "label": "block 2"}, {"time_s": 4.49, "label": "block 8"}]
    os.truncate(shutil.copy(clean.path, tmp_path / "cut.mcap"), clean.path.stat().st_size // 2)
    assert survey(Take(tmp_path / "cut.mcap"))["quality"] == {"grade": "fair", "text": "Cut short."}


def compressed(take, path):
    with take.path.open("rb") as source, path.open("wb") as file:
        reader, writer = make_reader(source), Writer(file)
        writer.start()
        for each in reader.iter_metadata():
            writer.add_metadata(each.name, each.metadata)
        channels = reader.get_summary().channels
        ids = {i: writer.register_channel(each.topic, "msgpack", 0, each.metadata) for i, each in channels.items()}
        for _, channel, message in reader.iter_messages(log_time_order=False):
            writer.add_message(ids[channel.id], message.log_time, message.data, message.publish_time)
        writer.finish()
    return Take(path)


@pytest.mark.parametrize("compress", [False, True])
def test_windows_tile_the_take_and_hold_recorded_poses(clean, tmp_path, compress):
    playback = TakePlayback(compressed(clean, tmp_path / "small.mcap") if compress else clean)
    windows = [playback.window(0.7 * n, 0.7 * (n + 1), 100)[1] for n in range(16)]
    times_s = np.concatenate([np.frombuffer(each["time_s"]) for each in windows])
    assert times_s == pytest.approx(np.arange(1000) / 100)
    assert np.concatenate([np.frombuffer(each["root"], "<f4")[::3] for each in windows]) == pytest.approx(times_s)
    assert np.frombuffer(playback.window(3, 4, 25)[0]["time_s"]) == pytest.approx(3 + np.arange(25) / 25)
    with pytest.raises(SuitdError, match="less time at once"):
        playback.window(0, 60, 1000)


def test_a_trimmed_take_has_just_that_parts_poses_samples_and_markers(clean, tmp_path):
    trim(clean, tmp_path / "part.mcap", 2.25, 6.1)
    part = Take(tmp_path / "part.mcap")
    for name in "ab":
        assert all_poses(part.path, name).root_m[:, 0] == pytest.approx(np.arange(225, 610) / 100)
        blocks = list(part.entries([name], [SampleBlock]))
        stamps_us = np.concatenate([each.samples["device_us"] for each in blocks])
        assert np.array_equal(stamps_us[::2] * 1000, all_poses(part.path, name).host_ns)
        assert all(each.arrived[-1] == len(each.samples) for each in blocks)
    assert survey(part)["markers"] == [{"time_s": 2.24, "label": "block 8"}]
    assert (part.contents.duration_s, part.contents.complete) == (pytest.approx(3.85), True)
    for from_s, to_s, words in ((11, None, "no poses from 11"), (3, 2, "a later end"), (float("nan"), 2, "a start")):
        with pytest.raises(SuitdError, match=words):
            trim(clean, tmp_path / "none.mcap", from_s, to_s)
    assert not (tmp_path / "none.mcap").exists()


@pytest.mark.parametrize("name", ["take_v1.mcap", "take_v1_confidence.mcap"])
def test_takes_of_earlier_releases_are_judged_played_and_trimmed(name, tmp_path):
    take = Take(DATA / name)
    subject, found = take.subjects[0], survey(take)
    poses = all_poses(take.path, subject)
    assert (found["duration_s"], found["markers"]) == (pytest.approx(np.ptp(poses.host_ns) * 1e-9, abs=1e-3), [])
    assert TakePlayback(take).window(0, 10, 1000)[0]["q"] == poses.scene_from_segment.astype("<f4").tobytes()
    trim(take, tmp_path / "part.mcap", found["duration_s"] / 2)
    rest = all_poses(tmp_path / "part.mcap", subject)
    assert 0 < len(rest.host_ns) < len(poses.host_ns)
    assert np.array_equal(rest.root_m, poses.root_m[-len(rest.host_ns) :])

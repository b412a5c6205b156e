from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mcap.reader import make_reader
from mcap.writer import CompressionType, Writer

from suitd import SuitdError, reprocess
from suitd.files.take.entries import Event, SampleBlock
from suitd.files.take.reader import Take
from tests.support.rotations import degrees_between
from tests.support.takes import WITH_CONFIDENCE, all_poses

VERSION_1 = Path(__file__).parents[1] / "data" / "take_v1.mcap"


def test_version_1_opens_whole(tmp_path):
    take, poses = Take(VERSION_1), all_poses(VERSION_1, "ada")
    assert (take.name, take.subjects, take.contents.complete) == ("take_v1", ("ada",), True)
    assert take.configuration["subject"][0]["height_m"] == 1.75
    assert list(take.setup("ada").calibration) == ["pelvis", "right_upper_leg"]
    assert [each.kind for each in take.entries(None, [Event])] == ["position"]
    assert sum(len(each.samples) for each in take.entries(None, [SampleBlock])) == 120
    assert (poses.host_ns[[0, -1]].tolist(), take.notes) == ([12_010_000_000, 12_600_000_000], [])
    assert (poses.confidence_rad, poses.jumps) == (None, None)
    reprocess(VERSION_1, tmp_path / "again.mcap")  # exactly only while the engine's state keeps its layout
    again = all_poses(tmp_path / "again.mcap", "ada")
    assert degrees_between(again.scene_from_segment, poses.scene_from_segment)[poses.state == 0].max() < 3


def test_version_1_with_the_confidence_opens_whole():
    poses = all_poses(WITH_CONFIDENCE, "ada")
    assert np.degrees(poses.confidence_rad) == pytest.approx(np.tile(np.arange(1, 24), (20, 1)))
    assert poses.jumps.tolist() == [3] * 10 + [4] * 10


def test_reprocessing_gives_an_old_take_a_confidence(tmp_path):
    reprocess(VERSION_1, tmp_path / "again.mcap")
    again = all_poses(tmp_path / "again.mcap", "ada")
    assert (again.confidence_rad.shape, again.jumps.shape) == ((60, 23), (60,))
    assert ((again.confidence_rad > 0) & (again.confidence_rad < 3.1416)).all()


def rewritten(path, compression, header=None):
    with VERSION_1.open("rb") as source, path.open("wb") as target:
        reader, writer, channels = make_reader(source), Writer(target, 4096, compression), {}
        writer.start()
        for _, channel, message in reader.iter_messages():
            if channel.id not in channels:
                channels[channel.id] = writer.register_channel(channel.topic, "msgpack", 0, channel.metadata)
            writer.add_message(channels[channel.id], message.log_time, message.data, message.publish_time)
        for each in reader.iter_metadata() if header != {} else ():
            writer.add_metadata(each.name, each.metadata | (header or {}))
        writer.finish()
    return path


@pytest.mark.parametrize("compression", [CompressionType.ZSTD, CompressionType.LZ4])
def test_a_take_that_another_tool_compressed_gives_the_same_poses(tmp_path, compression):
    again = all_poses(rewritten(tmp_path / "small.mcap", compression), "ada")
    assert np.array_equal(again.scene_from_segment, all_poses(VERSION_1, "ada").scene_from_segment)


def test_other_files_are_refused_with_their_cause(tmp_path):
    (tmp_path / "empty.mcap").touch()
    for path, words in [
        (tmp_path / "absent.mcap", "cannot read it"),
        (tmp_path / "empty.mcap", "no MCAP file"),
        (rewritten(tmp_path / "ros.mcap", CompressionType.NONE, {}), "no take of suitd's"),
        (rewritten(tmp_path / "newer.mcap", CompressionType.NONE, {"version": "2"}), "upgrade suitd"),
    ]:
        with pytest.raises(SuitdError, match=words):
            Take(path)


@given(st.floats(0, 1), st.sampled_from(["cut", "zeros", "flip"]))
def test_a_damaged_take_gives_true_poses_or_a_clear_error(tmp_path_factory, share, damage):
    data, path = bytearray(VERSION_1.read_bytes()), tmp_path_factory.getbasetemp() / "damaged.mcap"
    at = int(share * (len(data) - 1))
    data[at:] = {"cut": b"", "zeros": bytes(len(data) - at), "flip": bytes([data[at] ^ 0x40]) + data[at + 1 :]}[damage]
    path.write_bytes(data)
    whole = all_poses(VERSION_1, "ada")
    try:
        take = Take(path)
        blocks = [block for block, _ in take.poses(take.choose(None))]
    except SuitdError:
        return
    for block in blocks:
        assert np.array_equal(block.scene_from_segment, whole.scene_from_segment[np.isin(whole.host_ns, block.host_ns)])
    assert damage == "flip" or sum(len(block.host_ns) for block in blocks) == 60 or take.notes

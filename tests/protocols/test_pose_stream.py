import json
import struct
from dataclasses import replace

import msgpack
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from suitd.protocols.pose_stream import PoseEncoder, decode_message
from tests.support.frames import lineup, random_frame
from tests.support.rotations import degrees_between, rotation, wxyz

PEOPLE = lineup("a", "Zoë / 2", "x" * 60)
FRAME = random_frame(PEOPLE)
TRUTH = FRAME.groups[0].scene_from_segment


def test_msgpack_reads_the_hand_built_maps():
    encoder = PoseEncoder()
    for seq in (0, 1):
        for row, data in enumerate(encoder.poses(FRAME)):
            assert msgpack.unpackb(data) == {
                "type": "pose",
                "v": 1,
                "subject": PEOPLE.subjects[row],
                "seq": seq,
                "t_ns": FRAME.unix_ns,
                "calibrated": row != 1,
                "root": [1.0, -2.0, 0.5],
                "q": TRUTH[row].astype("<f4").tobytes(),
                "state": b"\0\1\2",
                "contacts": b"\1",
            }


def test_json_has_the_same_keys_with_lists():
    text, binary = json.loads(PoseEncoder("json").poses(FRAME)[1]), msgpack.unpackb(PoseEncoder().poses(FRAME)[1])
    np.testing.assert_allclose(text.pop("q"), TRUTH[1], atol=1e-6)
    assert text == {key: value for key, value in binary.items() if key != "q"} | {"state": [0, 1, 2], "contacts": [1]}


def test_skeleton():
    assert msgpack.unpackb(PoseEncoder(rotations="local").skeletons(FRAME)[0]) == {
        "type": "skeleton",
        "v": 1,
        "subject": "a",
        "segments": ["base", "arm", "tip"],
        "parents": [-1, 0, 1],
        "offsets": [[0, 0, 0], [0, 0, 0.5], [0.25, 0, 0]],
        "rotations": "local",
        "sole_segments": [2],
        "soles": [[0, 0, 0]],
    }


@pytest.mark.parametrize("message_format", ["msgpack", "json"])
def test_positions_and_angles_on_request(message_format):
    encoder = PoseEncoder(message_format, positions=True, angles=True)
    pose = decode_message(bytes(encoder.poses(FRAME)[0]))
    np.testing.assert_allclose(
        pose["positions"].reshape(3, 3)[1], rotation(TRUTH[0, 0]).apply([0, 0, 0.5]) + np.array([1, -2, 0.5]), atol=1e-5
    )
    np.testing.assert_allclose(pose["angles"], TRUTH[0, 1, :2], atol=1e-5)
    assert decode_message(encoder.skeletons(FRAME)[0])["angles"] == ["a", "b"]


def test_local_rotations_are_relative_to_the_parent():
    q = decode_message(bytes(PoseEncoder(rotations="local").poses(FRAME)[0]))["q"]
    expected = [TRUTH[0, 0], *wxyz(rotation(TRUTH[0, :2]).inv() * rotation(TRUTH[0, 1:]))]
    assert degrees_between(q, expected).max() < 1e-4


@pytest.mark.parametrize("rotations", ["global", "local"])
def test_signs_never_flip(rotations):
    encoder = PoseEncoder(rotations=rotations)
    q = np.stack([decode_message(bytes(encoder.poses(random_frame(PEOPLE, seed))[0]))["q"] for seed in range(30)])
    assert ((q[1:] * q[:-1]).sum(axis=-1) >= 0).all()


@given(st.binary(max_size=40))
def test_anything_else_is_a_value_error(data):
    with pytest.raises(ValueError, match="not a version 1"):
        decode_message(data)


def test_confidence_and_jumps_are_two_more_keys_for_poses_that_have_them():
    confidence_rad, jumps = np.linspace(0.01, np.pi, 9).reshape(3, 3), np.array([0, 300, 2**40])
    frame = replace(FRAME, groups=[replace(FRAME.groups[0], confidence_rad=confidence_rad, jumps=jumps)])
    encoder = PoseEncoder()
    without = [msgpack.unpackb(data) for data in encoder.poses(FRAME)]
    for row, data in enumerate(encoder.poses(frame)):
        more = {"seq": 1, "confidence": struct.pack("<3f", *confidence_rad[row]), "jumps": jumps[row]}
        assert msgpack.unpackb(data) == without[row] | more
    text = json.loads(PoseEncoder("json").poses(frame)[1])
    assert (text["confidence"], text["jumps"]) == (pytest.approx(confidence_rad[1].tolist(), abs=1e-6), 300)

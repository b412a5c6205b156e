"""The streams as other people's decoders see them."""

import importlib
import importlib.metadata
import os
import struct
import sys
from functools import cache
from unittest import mock

import numpy as np
import pytest
from pythonosc.osc_bundle import OscBundle
from scipy.spatial.transform import Rotation

from tests.support.rig import HUMAN

# Unity's humanoid: each bone's parent, and the segment at whose joint it must lie.
UNITY_BONES = {
    "Hips": (None, "pelvis"),
    "Spine": ("Hips", "l5"),
    "Chest": ("Spine", "t12"),
    "UpperChest": ("Chest", "t8"),
    "Neck": ("UpperChest", "neck"),
    "Head": ("Neck", "head"),
}
for side in ("Left", "Right"):
    UNITY_BONES |= {
        f"{side}Shoulder": ("UpperChest", f"{side.lower()}_shoulder"),
        f"{side}UpperArm": (f"{side}Shoulder", f"{side.lower()}_upper_arm"),
        f"{side}LowerArm": (f"{side}UpperArm", f"{side.lower()}_forearm"),
        f"{side}Hand": (f"{side}LowerArm", f"{side.lower()}_hand"),
        f"{side}UpperLeg": ("Hips", f"{side.lower()}_upper_leg"),
        f"{side}LowerLeg": (f"{side}UpperLeg", f"{side.lower()}_lower_leg"),
        f"{side}Foot": (f"{side}LowerLeg", f"{side.lower()}_foot"),
        f"{side}Toes": (f"{side}Foot", f"{side.lower()}_toe"),
    }
SCENE_FROM_UNITY = np.array([[0, 0, 1], [-1, 0, 0], [0, 1, 0]])  # forward is Unity's z, left its -x, and up its y


class VmcPose:
    """Through python-osc."""

    def __init__(self, datagrams):
        messages = [message for datagram in datagrams for message in OscBundle(datagram)]
        bones = [each.params for each in messages if each.address == "/VMC/Ext/Bone/Pos"]
        self.bones = {name: np.array(numbers) for name, *numbers in bones}
        self.others = [(each.address, each.params) for each in messages if each.address != "/VMC/Ext/Bone/Pos"]
        assert len(self.bones) == len(bones)

    def rebuild(self, unturned=(), offsets_from=None):
        """Chained in Unity's axes as a receiver does: positions and rotation matrices in the scene, by segment."""
        chained = {None: (np.zeros(3), np.eye(3))}
        for bone, (parent, _) in UNITY_BONES.items():
            offset_m = (offsets_from if offsets_from and parent else self).bones[bone][:3]
            turn = np.eye(3) if bone in unturned else Rotation.from_quat(self.bones[bone][3:]).as_matrix()
            parent_m, parent_turn = chained[parent]
            chained[bone] = parent_m + parent_turn @ offset_m, parent_turn @ turn
        segments = {segment: chained[bone] for bone, (_, segment) in UNITY_BONES.items()}
        return (
            {segment: SCENE_FROM_UNITY @ position_m for segment, (position_m, _) in segments.items()},
            {segment: SCENE_FROM_UNITY @ turn @ SCENE_FROM_UNITY.T for segment, (_, turn) in segments.items()},
        )


@cache
def _hermes():
    try:
        importlib.metadata.version("pysio-hermes-mvn")
    except importlib.metadata.PackageNotFoundError:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs `pip install --no-deps pysio-hermes-mvn==0.2.1`")
    # Its parser needs nothing of its framework, whose current release it cannot import.
    absent = ["base", "base.stream", "base.nodes", "base.nodes.producer"]
    absent += ["utils", "utils.time_utils", "utils.types", "utils.zmq_utils"]
    framework = mock.Mock(Stream=object, Producer=type("Producer", (), {"__init__": lambda self, **_: None}))
    framework.get_time.return_value = 0.0
    framework.get_time_s_from_utc_time_no_date_str = lambda text, **_: np.dot(
        [float(part) for part in text.split(":")], [3600, 60, 1]
    )
    with mock.patch.dict(sys.modules, {f"hermes.{name}": framework for name in absent}):
        return importlib.import_module("hermes.mvn.producer"), importlib.import_module("hermes.mvn.stream")


def mvn_joint_ids():
    """The connection points of each joint, in MVN's order."""
    return [divmod(key, 1 << 16) for key in _hermes()[1].MVN_JOINT_MAPPING]


def parse_mvn(datagram):
    """Through pysio-hermes-mvn, which knows types 02, 20 and 25, and only character 0: others are renumbered."""
    receiver = _hermes()[0].MvnAnalyzeProducer(topic="mvn", host_ip="127.0.0.1", logging_spec=None)
    receiver.topic, receiver._publish = "mvn", mock.Mock()
    receiver._buffer = datagram[:16] + b"\0" + datagram[17:]
    assert receiver._process_buffer() == len(datagram) - 1
    (parsed,) = receiver._publish.call_args.kwargs["data"].values()
    return {key: value[0] for key, value in parsed.items()}


def mvn_pose(datagram):
    """Positions and quaternions, by segment. The segments' order is the parser's."""
    parsed = parse_mvn(datagram)
    segments = [label.lower().replace(" ", "_") for label in _hermes()[1].MVN_SEGMENT_MAPPING.values()]
    assert sorted(segments) == sorted(HUMAN.segments)
    return dict(zip(segments, parsed["position"], strict=True)), dict(zip(segments, parsed["quaternion"], strict=True))


def by_type_and_character(datagrams):
    found = {(each[4:6].decode(), each[16]): each for each in datagrams}
    assert len(found) == len(datagrams)
    assert all(each[:4] == b"MXTP" and struct.unpack_from(">H", each, 22)[0] == len(each) - 24 for each in datagrams)
    return found


def mvn_tags(datagram):
    """Type 12, which no published Python parser reads."""
    assert struct.unpack_from(">i", datagram, 24)[0] == len(datagram) - 28
    assert datagram.endswith(b"\n")
    return dict(line.split(":", 1) for line in datagram[28:-1].decode().split("\n"))

"""What VMC and MXTP have in common: who goes where, signs, refusals, and the way through the daemon."""

import gc
import itertools
import socket
import struct
import subprocess
import sys
import weakref
from pathlib import Path

import numpy as np
import pytest

from suitd.base.errors import SuitdError
from suitd.config.build import build_config
from suitd.outputs.mxtp import MxtpOutputSettings
from suitd.outputs.vmc import VmcOutputSettings
from suitd.protocols.pose_stream import decode_message
from tests.outputs.receivers import VmcPose, by_type_and_character, mvn_pose, mvn_tags
from tests.outputs.stage import Ports, frame_of, humans, posed, true_joints_m, worst_mm
from tests.support import frames
from tests.support.processes import eventually
from tests.support.rig import HUMAN, suit_table
from tests.support.wire import datagram, sample

SETTINGS = {"vmc": VmcOutputSettings, "mxtp": MxtpOutputSettings}
ROD = {"name": "rod", "skeleton": "pendulum"}


def rod():
    return frames.random_frame(frames.lineup("rod")).groups[0]


def configured(output, *subjects):
    tables = [each if isinstance(each, dict) else {"name": each, "height_m": 1.7} for each in subjects]
    return build_config({"output": [output], "subject": tables}, Path("lab.toml"))


@pytest.mark.parametrize("kind", SETTINGS)
async def test_signs_are_continuous_and_q_and_minus_q_alike(kind):
    """A receiver that smooths would take the long way round at each flip."""
    random, streams = np.random.default_rng(1), []
    for flipping in (False, True):
        with Ports(1) as ports:
            output, rotations = await SETTINGS[kind](kind=kind, target=ports.target).open(), []
            for step in range(16):  # two turns; the lineup is new each time, as when others come and go
                poses = posed(humans("a"), pelvis=[0, 0, 47 * step], l3=[9, 0, 0], left_hand=[0, 41 * step, 0])
                if flipping:
                    poses.scene_from_segment[...] *= random.choice([-1, 1], (1, 23, 1))
                output.send(frame_of(poses))
                if kind == "vmc":
                    rotations.append([each[3:] for each in VmcPose(ports.take(2)).bones.values()])
                else:
                    rotations.append([each[4:] for each in struct.iter_unpack(">i7f", ports.take(5)[0][24:])])
            await output.close()
        streams.append(np.array(rotations))
    np.testing.assert_array_equal(*streams)
    assert (streams[0][1:] * streams[0][:-1]).sum(axis=-1).min() > 0.7


async def test_subjects_keep_port_and_character_while_others_come_and_go():
    with Ports(2) as ports:
        output = await MxtpOutputSettings(kind="mxtp", target=ports.target).open()

        def seated(*names):
            """Read off the wire, port by port."""
            output.expect(["rod", *names])
            lineup = humans(*reversed(names))
            lineups.append(weakref.ref(lineup))
            output.send(frame_of(posed(lineup), rod()))
            places, seats = output.describe()["places"], ["-"] * 8
            for port in range(2):
                here = {each["character"]: each["subject"] for each in places if each["port"] == ports.first + port}
                sent = by_type_and_character(ports.take(5 * len(here), port))
                for character, name in here.items():
                    assert mvn_tags(sent["12", character]) == {"name": name}
                    seats[4 * port + character] = name
            return "".join(seats)

        lineups = []
        assert seated(*"abcdef") == "abcdef--"
        assert seated(*"cef") == "--c-ef--"
        assert seated(*"gcdef") == "g-cdef--"
        assert seated(*"hbagcdef") == "gbcdefha"
        gc.collect()
        assert [each() is not None for each in lineups] == [False, False, False, True]
        output.expect([])
        output.send(frame_of())
        assert (output.describe()["places"], output.sent, output.dropped, ports.rest()) == ([], 22, 0, [])
        await output.close()


@pytest.mark.parametrize(
    ("keys", "order"), [({}, "abc"), ({"subject": "b"}, "b"), ({"subjects": ["c", "a", "c"]}, "ca")]
)
async def test_vmc_gives_each_subject_the_port_that_check_announces(keys, order):
    poses = posed(humans(*"cba"))
    with Ports(4) as ports:
        config = configured({"kind": "vmc", "target": ports.target, **keys}, "a", ROD, "b", "c")
        output = await config.outputs[0].open()
        output.expect(["a", "rod", "b", "c"])
        output.send(frame_of(rod(), poses))
        await output.close()
        for port, name in enumerate(order):
            joints_m, _ = VmcPose(ports.take(2, port)).rebuild()
            assert worst_mm(joints_m, true_joints_m(poses, "cba".index(name))) < 0.02
            assert config.remarks[port] == f'output[1]: port {ports.first + port} gets "{name}"'
        assert ports.rest() == []
    places = [{"subject": name, "port": ports.first + port} for port, name in enumerate(order)]
    assert output.describe() == {"kind": "vmc", "target": ports.target, "places": places}


def test_check_says_who_is_where_and_who_is_left_out():
    assert configured({"kind": "mxtp"}, "a", ROD, *"bcde").remarks == [
        'output[1]: port 9763 gets "a" as character 0, "b" as character 1, "c" as character 2, "d" as character 3',
        'output[1]: port 9764 gets "e" as character 0',
        'output[1]: MXTP carries only humans, and the skeleton of "rod" has no "pelvis"; it is left out',
    ]
    assert configured({"kind": "vmc"}).remarks == []
    assert len(configured({"kind": "mxtp", "target": "127.0.0.1:65534"}, ROD, *"abcdefgh").remarks) == 3


@pytest.mark.parametrize(
    ("output", "words"),
    [
        ({"kind": "vmc", "subject": "rod"}, r'output\[1\].subject: VMC carries only humans.*"rod".*kind = "udp"'),
        ({"kind": "mxtp", "subjects": ["a", "rod"]}, r"output\[1\].subjects: MXTP carries only humans"),
        ({"kind": "vmc", "subject": "z"}, 'no subject "z"'),
        ({"kind": "vmc", "subject": "a", "subjects": ["b"]}, "both given; keep subject"),
        ({"kind": "mxtp", "subject": "a"}, 'did you mean "subjects"'),
        ({"kind": "vmc", "target": "127.0.0.1:65533"}, r"\].target: 5 subjects .* 65537.*begin at 65531 or lower"),
        ({"kind": "mxtp", "target": "127.0.0.1:65535"}, r"\].target: 5 subjects .* 65536.*begin at 65534 or lower"),
        ({"kind": "mxtp", "target": "127.0.0.1:0"}, "port 0"),
    ],
)
def test_refusals_name_the_cause_and_the_remedy(output, words):
    with pytest.raises(SuitdError, match=words):
        configured(output, ROD, *"abcde")


async def test_a_subject_added_beyond_the_last_port_is_dropped_and_reported():
    with socket.socket(type=socket.SOCK_DGRAM) as link:
        try:
            link.bind(("127.0.0.1", 65535))
        except OSError:
            pytest.skip("port 65535 is taken")
        output = await VmcOutputSettings(kind="vmc", target="127.0.0.1:65535").open()
        output.send(frame_of(posed(humans("a", "b"))))
        await output.close()
    assert (output.sent, output.dropped) == (1, 1)
    assert output.problem == 'no port up to 65535 is left for "b"; choose a lower target'


async def test_poses_that_cannot_be_sent_are_counted_once_each():
    with Ports(1) as ports:
        output = await MxtpOutputSettings(kind="mxtp", target=ports.target).open()
        await output.close()
        output.send(frame_of(posed(humans("a", "b"))))
    assert (output.sent, output.dropped, output.problem) == (0, 2, "Bad file descriptor")


# In a process of its own, where no other test has loaded the kernels.
REHEARSAL = """
from suitd.base.poses import Frame
from suitd.outputs.mxtp import MxtpOutputSettings
from suitd.outputs.vmc import VmcOutputSettings
from suitd.protocols import humanoid, mxtp, vmc
import dataclasses, numpy

for settings, module in ((VmcOutputSettings(kind="vmc"), vmc), (MxtpOutputSettings(kind="mxtp"), mxtp)):
    settings.rehearse(Frame(0, []))
    print(len(module._fill.signatures))
    poses = humanoid.stand_in_poses()
    strided = dataclasses.replace(poses, scene_from_segment=numpy.asfortranarray(poses.scene_from_segment))
    settings.encoder(poses.lineup, [3]).fill(strided, humanoid.Instant(2**33, 2**60, 2**61))
    print(len(module._fill.signatures))
"""


def test_a_rehearsal_loads_the_kernels_even_with_nobody_there(pytestconfig):
    printed = subprocess.check_output([sys.executable, "-c", REHEARSAL], cwd=pytestconfig.rootpath, text=True)
    assert printed.split() == ["1"] * 4


def test_the_daemon_sends_all_three_streams_the_same_pose(serve):
    tilts = np.random.default_rng(2).normal([0, 0, 2], 1, (len(HUMAN.full_suit), 3))
    suit = suit_table(name="Zoë")
    with Ports(1) as plain, Ports(1) as vmc, Ports(1) as mxtp:
        outputs = [
            {"kind": "udp", "target": plain.target, "positions": True},
            {"kind": "vmc", "target": vmc.target, "subject": "Zoë"},
            {"kind": "mxtp", "target": mxtp.target},
        ]
        server = serve({"server": {"rate_hz": 20}, "output": outputs, "subject": [ROD, suit]})
        clock = itertools.count()

        def lopsided():
            """Uncalibrated, each segment shows its sensor's tilt. Gives one frame of each stream."""
            n = next(clock)
            for mac, tilt in zip(suit["sensors"].values(), tilts, strict=True):
                server.send(datagram(sample(50_000 * n, acc=9.81 * tilt / np.linalg.norm(tilt)), mac=mac, counter=n))
            messages = [decode_message(each) for each in plain.rest()]
            poses = {each["seq"]: each for each in messages if (each["type"], each["subject"]) == ("pose", "Zoë")}
            mvn = {struct.unpack_from(">I", each, 6)[0]: each for each in mxtp.rest() if each[4:6] == b"02"}
            bundles = vmc.rest()
            for seq in poses.keys() & mvn.keys():
                elapsed_s = struct.unpack_from(">I", mvn[seq], 12)[0] / 1000
                for pair in itertools.pairwise(bundles):
                    if b"/VMC/Ext/T" in pair[0] and b"/VMC/Ext/T" not in pair[1]:
                        same = 0 <= VmcPose(pair).others[1][1][0] + 1e-5 - elapsed_s < 0.0011
                        if same and np.abs(poses[seq]["q"][[10, 14], 1:3]).max(axis=1).min() > 0.05:
                            return poses[seq], VmcPose(pair), mvn[seq]
            return None

        pose, vmc_pose, mvn_datagram = eventually(lopsided)
    true_m = dict(zip(HUMAN.segments, pose["positions"].reshape(-1, 3), strict=True))
    assert worst_mm(vmc_pose.rebuild()[0], true_m) < 0.02
    status = server.api.status()["outputs"][2]
    assert (status["places"], status["problem"]) == ([{"subject": "Zoë", "port": mxtp.first, "character": 0}], None)
    assert server.stop() == 0
    assert worst_mm(mvn_pose(mvn_datagram)[0], true_m) < 0.02

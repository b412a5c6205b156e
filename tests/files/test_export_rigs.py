"""FBX through ufbx; the rigs in each format; and several people in one file."""

import json
import subprocess
import sys
from pathlib import Path

import bvhio
import numpy as np
import pygltflib
import pytest
from scipy.spatial.transform import Rotation

from suitd.base.errors import SuitdError
from suitd.files.export import fbx_records
from suitd.files.export.exporter import export
from suitd.geometry.batch import from_rotation_vectors, identities, to_global, tree_positions
from tests.files.test_export import block, seconds, setup, take_of
from tests.files.test_export_formats import FILE_FROM_SCENE, LONE, ODD, Glb, tumbling, walk_bvh
from tests.support.rig import HUMAN
from tests.support.takes import write_take

LIMBS = ["shoulder", "upper_arm", "forearm", "hand", "upper_leg", "lower_leg", "foot", "toe"]
SIDED = [f"{side}_{limb}" for side in ("left", "right") for limb in LIMBS]


def named(trunk, patterns, limbs):
    """The bone at each segment's joint."""
    names = trunk.split() + [pattern.format(limb) for pattern in patterns for limb in limbs.split()]
    return dict(zip(["pelvis", "l5", "t8", "neck", "head", *SIDED], names, strict=True))


MIXAMO = named("Hips Spine Spine2 Neck Head", ["Left{}", "Right{}"], "Shoulder Arm ForeArm Hand UpLeg Leg Foot ToeBase")
BONES = {
    "mixamo": {segment: f"mixamorig:{name}" for segment, name in MIXAMO.items()},
    "unreal": named(
        "pelvis spine_01 spine_04 neck_01 head",
        ["{}_l", "{}_r"],
        "clavicle upperarm lowerarm hand thigh calf foot ball",
    ),
    "vrm": named(
        "hips spine upperChest neck head",
        ["left{}", "right{}"],
        "Shoulder UpperArm LowerArm Hand UpperLeg LowerLeg Foot Toes",
    ),
}


def read_fbx(path, times_s):
    program = Path(__file__).parents[1] / "support" / "ufbx_dump.py"
    return json.loads(subprocess.check_output([sys.executable, program, path, json.dumps(list(times_s))]))


def places_in_fbx(found):
    """By name, (time, 3) in metres."""
    places, turns = {}, {}

    def place(name):
        bone = found["bones"][name]
        places[name], turns[name] = np.array(bone["translations"]), Rotation.from_quat(bone["rotations"])
        if (parent := bone["parent"]) in found["bones"]:
            places[name] = (places[parent] if parent in places else place(parent)) + turns[parent].apply(places[name])
            turns[name] = turns[parent] * turns[name]
        return places[name]

    return {name: place(name) * found["unit_m"] for name in found["bones"]}


def places_in(path, times_s):
    if path.suffix == ".fbx":
        return places_in_fbx(read_fbx(path, times_s))
    if path.suffix == ".bvh":
        return {joint.Name: at / 100 for joint, at, _ in walk_bvh(bvhio.readAsBvh(str(path)).Root)}
    places = {}
    for person in range(len(Glb(path).file.skins)):
        glb = Glb(path, person)
        names = [glb.file.nodes[node].name for node in glb.skin.joints]
        places |= dict(zip(names, glb.scene_from_joints()[:, :, :3, 3].swapaxes(0, 1), strict=True))
    return places


@pytest.mark.parametrize("skeleton", [HUMAN, ODD, LONE], ids=lambda skeleton: skeleton.name)
def test_fbx_survives_another_reader(tmp_path, skeleton):
    times_s = np.arange(0, 600, 13) / 100
    take, joints_m, _ = tumbling(tmp_path, skeleton, times_s)
    export(take, tmp_path / "a.fbx", t_pose=True)
    found = read_fbx(tmp_path / "a.fbx", times_s + 0.01)
    places = places_in_fbx(found)
    assert np.abs(np.stack([places[name] for name in skeleton.segments], axis=1) - joints_m).max() < 2e-5
    assert (found["rate_hz"], found["end_s"], found["warnings"]) == (100, pytest.approx(6), 0)
    assert found["weights"] == found["points"]
    assert np.abs(np.array(found["rest_skinning"]) - np.eye(4, 3)).max() < 1e-6  # it is bound in its rest pose


@pytest.mark.parametrize("extension", ["fbx", "bvh", "glb"])
@pytest.mark.parametrize("rig", BONES)
def test_a_rig_has_its_joints_where_the_persons_are(tmp_path, rig, extension):
    times_s = np.arange(0, 6, 0.2)
    take, joints_m, _ = tumbling(tmp_path, HUMAN, times_s)
    notes = export(take, tmp_path / f"a.{extension}", rig=rig, rate_hz=5)
    places = places_in(tmp_path / f"a.{extension}", times_s)
    # Two bones of 2 and 1 parts cannot bring their ends nearer than 1 part. No living spine can, but this one tumbles.
    possible = np.linalg.norm(joints_m[:, HUMAN.index("t8")] - joints_m[:, HUMAN.index("l5")], axis=1) > 0.13
    assert 20 < possible.sum() < 30
    assert any("folds further" in note for note in notes) == (rig != "unreal")
    for segment, bone in BONES[rig].items():
        assert np.abs(places[bone] - joints_m[:, HUMAN.index(segment)])[possible].max() < 5e-5, bone
    assert len(places) == (22 if rig != "unreal" else 25 if extension == "bvh" else 26)


def bowing(time_s):
    """From upright to 45° over the lower spine, while turning round."""
    local = identities(len(time_s), 23)
    local[:, 0] = from_rotation_vectors(np.outer(time_s, [0, 0, 4]))
    local[:, 1:4] = from_rotation_vectors(np.outer(time_s, [0, np.radians(15) / 2, 0]))[:, None]
    local[:, HUMAN.index("left_lower_leg")] = from_rotation_vectors(np.outer(time_s, [0.01, 1.2, 0.01]))
    local[:, HUMAN.index("right_forearm")] = from_rotation_vectors(np.outer(time_s, [0.01, 0.01, 1.2]))
    local[:, HUMAN.index("left_upper_arm")] = from_rotation_vectors(np.outer(time_s, [-0.8, 0.01, 0.01]))
    return np.zeros((len(time_s), 3)), to_global(HUMAN.parents, local)


@pytest.mark.parametrize("rig", BONES)
def test_fbx_is_right_between_its_keys_too(tmp_path, rig):
    """Which Euler angles are only if they pass no gimbal lock."""
    export(write_take(tmp_path / "take.mcap", seconds(0, 2), bowing), tmp_path / "a.fbx", rig=rig, rate_hz=50)
    times_s = seconds(0, 1.98)[1::2]
    root_m, rotations = bowing(times_s)
    joints_m = tree_positions(HUMAN.parents, HUMAN.shape(1.75).offsets_m, rotations, root_m) @ FILE_FROM_SCENE.T
    places = places_in(tmp_path / "a.fbx", times_s)
    for segment, bone in BONES[rig].items():
        assert np.abs(places[bone] - joints_m[:, HUMAN.index(segment)]).max() < 2e-4, bone
    middle = {"mixamo": "mixamorig:Spine1", "vrm": "chest", "unreal": "spine_03"}[rig]
    assert np.linalg.norm(places[middle] - joints_m[:, HUMAN.index("t12")], axis=1).max() < 0.005


@pytest.mark.parametrize(
    ("rig", "degrees_xyz"),
    [
        ("mixamo", {"mixamorig:LeftShoulder": (90, 0, -90), "mixamorig:RightUpLeg": (0, 0, 180), "mixamorig:Hips": 0}),
        ("unreal", {"root": (-90, 0, 0), "pelvis": (0, -90, 0), "thigh_r": (0, 0, 180), "hand_l": (-90, 0, 0)}),
        ("vrm", dict.fromkeys(BONES["vrm"].values(), 0)),
    ],
)
def test_bones_have_the_axes_of_the_real_rigs(tmp_path, rig, degrees_xyz):
    """A track replaces a bone's rotation, so with other axes it would bind, and wring the character."""
    export(take_of(tmp_path, setup(skeleton=HUMAN), block(np.zeros(1), skeleton=HUMAN)), tmp_path / "a.glb", rig=rig)
    file = pygltflib.GLTF2.load_binary(tmp_path / "a.glb")
    nodes = {node.name: node for node in file.nodes}
    for name, degrees in degrees_xyz.items():
        expected = Rotation.from_euler("XYZ", np.broadcast_to(degrees, 3), degrees=True)
        assert (Rotation.from_quat(nodes[name].rotation) * expected.inv()).magnitude() < 1e-6, name
    if rig == "vrm":
        listed = file.extensions["VRMC_vrm_animation"]["humanoid"]["humanBones"]
        assert file.nodes[listed["leftLowerArm"]["node"]].name == "leftLowerArm"


@pytest.fixture
def crowd(tmp_path):
    """Each goes along x at 1 m/s. One comes late, one leaves early, and one has no poses."""
    spans = {"a:b": (0, 1), "a.b": (0.5, 1), "Zoë": (0, 0.3)}
    setups = [setup(name, HUMAN) for name in [*spans, "absent"]]
    return take_of(tmp_path, *setups, *(block(seconds(*span), name, HUMAN) for name, span in spans.items()))


@pytest.mark.parametrize("extension", ["fbx", "glb"])
def test_several_people_share_one_files_time(crowd, extension):
    notes = export(crowd, path := crowd.with_suffix(f".{extension}"), together=True, rig="mixamo", rate_hz=10)
    times_s = np.arange(10) / 10
    places = places_in(path, times_s)
    assert len(places) == 3 * 22
    for prefix, expected_m in {"a_b": times_s, "a_b_2": times_s.clip(0.5), "Zoë": times_s.clip(0, 0.2)}.items():
        assert places[f"{prefix}:mixamorig:Hips"][:, 2] == pytest.approx(expected_m, abs=1e-5)
    assert any(note.startswith('"absent" is left out') for note in notes)
    assert any(note.startswith('"Zoë" has no poses after') for note in notes)


def test_people_who_were_asked_for_are_never_left_out(crowd):
    with pytest.raises(SuitdError, match='no poses of "absent"'):
        export(crowd, crowd.with_suffix(".fbx"), subject=["Zoë", "absent"])
    with pytest.raises(SuitdError, match="holds one person"):
        export(crowd, crowd.with_suffix(".bvh"), subject=["Zoë", "a.b"])


def test_an_fbx_file_that_would_be_too_large_is_refused(crowd, monkeypatch):
    monkeypatch.setattr(fbx_records, "MAX_BYTES", 100_000)
    with pytest.raises(SuitdError, match="export a part"):
        export(crowd, crowd.with_suffix(".fbx"), subject="Zoë")
    assert list(crowd.parent.iterdir()) == [crowd]

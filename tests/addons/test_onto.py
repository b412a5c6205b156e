"""A take on generated characters, read back with pygltflib and posed with SciPy."""

import json

import numpy as np
import pytest
from pygltflib import GLTF2
from scipy.spatial.transform import Rotation

from scripts.engines.characters import DESIGNS, Y_UP_FROM_SCENE, Model, pack_glb
from scripts.engines.judge import errors, watched_bones
from scripts.engines.walk import lopsided_walk
from suitd.base.errors import SuitdError
from suitd.files.export.exporter import export
from suitd.geometry.batch import tree_positions
from suitd.sim.gait import soles_from_root
from tests.support.processes import suitd
from tests.support.rig import HUMAN
from tests.support.takes import write_take

SHAPE = HUMAN.shape(1.75)
WALK = lopsided_walk(SHAPE)
ROOT_M, ROTATIONS = WALK.root_m[200:500:3], WALK.scene_from_segment[200:500:3]
PLANTED = ROOT_M[:, None, 2] + soles_from_root(HUMAN, SHAPE, ROTATIONS)[..., 2] < 0.005
RATE_HZ = 40


@pytest.fixture(scope="module")
def take(tmp_path_factory):
    def pose_at(time_s):
        frames = np.rint(time_s * RATE_HZ).astype(int)
        return ROOT_M[frames], ROTATIONS[frames]

    path = tmp_path_factory.mktemp("onto") / "walk.mcap"
    return write_take(path, np.arange(len(ROOT_M)) / RATE_HZ, pose_at, contacts=PLANTED)


def saved(folder, name, change=lambda document: None):
    data = Model(DESIGNS[name]).glb()
    length = int.from_bytes(data[12:16], "little")
    document = json.loads(data[20 : 20 + length])
    change(document)
    (path := folder / f"{name}.glb").write_bytes(pack_glb(document, data[28 + length :]))
    return path


def played(path):
    """Each node's matrices in the model's frame, by name."""
    gltf = GLTF2.load_binary(path)
    animation, tracks = gltf.animations[-1], {}
    for channel in animation.channels:
        accessor = gltf.accessors[animation.samplers[channel.sampler].output]
        view = gltf.bufferViews[accessor.bufferView]
        values = np.frombuffer(gltf.binary_blob(), "<f4", view.byteLength // 4, view.byteOffset)
        tracks[channel.target.node, channel.target.path] = values.reshape(accessor.count, -1)
    placed = {}

    def place(index, outer):
        node, local = gltf.nodes[index], np.tile(np.eye(4), (accessor.count, 1, 1))
        local[:, :3, :3] = Rotation.from_quat(tracks.get((index, "rotation"), node.rotation)).as_matrix() * node.scale
        local[:, :3, 3] = tracks.get((index, "translation"), node.translation)
        placed[node.name] = outer @ local
        for child in node.children:
            place(child, placed[node.name])

    place(0, np.eye(4))
    return placed


@pytest.mark.parametrize("name", DESIGNS)
def test_any_character_follows_with_its_feet_on_the_floor(take, tmp_path, name):
    design, model = DESIGNS[name], saved(tmp_path, name)
    export(take, tmp_path / "out.glb", onto=model)
    placed = played(tmp_path / "out.glb")
    scene_from_model = (Y_UP_FROM_SCENE * Rotation.from_euler("z", design.facing_deg, degrees=True)).inv().as_matrix()
    points_m = np.stack([placed[bone][:, :3, 3] for bone in watched_bones(design)], axis=1) @ scene_from_model.T
    if design.origin_at_hips:
        points_m[..., 2] -= (tree_positions(HUMAN.parents, SHAPE.offsets_m, np.eye(4)[[0] * 23], 0)[-1])[2]
    found = errors(points_m, tree_positions(HUMAN.parents, SHAPE.offsets_m, ROTATIONS, ROOT_M), PLANTED)
    assert found.limb_deg < 0.01
    assert found.foot_cm < 2
    # The travel fits the legs, so a planted sole stays nearly where it is.
    slides_m = np.linalg.norm(np.diff(points_m[:, -4:, :2], axis=0), axis=-1)[PLANTED[1:] & PLANTED[:-1]]
    assert np.median(slides_m) * RATE_HZ < 0.1


def test_hands_heads_and_feet_turn_as_the_persons_do(take, tmp_path):
    export(take, tmp_path / "out.glb", onto=saved(tmp_path, "unreal"), t_pose=True)
    placed = played(tmp_path / "out.glb")
    for segment, bone in DESIGNS["unreal"].names.items():
        turns = Rotation.from_matrix(placed[bone][:, :3, :3])
        true = Rotation.from_quat(ROTATIONS[:, HUMAN.index(segment)], scalar_first=True)
        off = (Y_UP_FROM_SCENE * true * Y_UP_FROM_SCENE.inv()).inv() * turns[1:] * turns[0].inv()
        assert off.magnitude().max() < 1e-4, segment


def test_the_model_keeps_all_that_it_had(take, tmp_path):
    def add_extras(document):
        document["extras"] = {"mine": "é"}
        document["images"] = [{"uri": "skin.png"}]
        hips = document["nodes"][1]
        matrix = np.eye(4)
        matrix[:3, :3], matrix[:3, 3] = Rotation.from_quat(hips.pop("rotation")).as_matrix(), hips.pop("translation")
        del hips["scale"]
        hips["matrix"] = matrix.T.ravel().tolist()

    export(take, tmp_path / "plain.glb", onto=saved(tmp_path, "mixamo"))
    model = saved(tmp_path, "mixamo", add_extras)
    export(take, tmp_path / "once.glb", onto=model)
    assert "skin.png" in export(take, tmp_path / "twice.glb", onto=tmp_path / "once.glb")[-1]
    before, after = GLTF2.load_binary(model), GLTF2.load_binary(tmp_path / "twice.glb")
    assert after.binary_blob().startswith(before.binary_blob())
    assert (after.extras, repr(after.meshes), after.skins) == (before.extras, repr(before.meshes), before.skins)
    assert [each.name for each in after.animations] == ["walk", "walk 2"]
    assert after.nodes[1].matrix is None
    np.testing.assert_allclose(*(played(tmp_path / each)["sole3"] for each in ("plain.glb", "twice.glb")), atol=1e-4)


def test_the_command_asks_for_a_map_and_takes_one(take, tmp_path):
    model = saved(tmp_path, "unreal", lambda document: document["nodes"][1].update(name="Becken.ä"))
    command = "export", take, "-o", tmp_path / "out.glb", "--onto", model
    assert "no bone was found for pelvis; name them in a file for --bone-map" in suitd(*command).stderr
    (tmp_path / "bones.toml").write_bytes('pelvis = "Becken.ä"\r\n'.encode("utf-16"))
    assert suitd(*command, "--bone-map", tmp_path / "bones.toml").returncode == 0
    assert np.ptp(played(tmp_path / "out.glb")["Becken.ä"][:, 2, 3]) > 0.5


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda data: b"", "not binary glTF"),
        (lambda data: b'{"asset": {"version": "2.0"}}', "not binary glTF"),
        (lambda data: data[:-100], "cut short"),
        (lambda data: data.replace(b'"children": [1]', b'"children": [0]'), "two parents"),
        (lambda data: data.replace(b'"scene": 0', b'"scene": 7'), "damaged"),
        (lambda data: data.replace(b'"nodes": [{', b'"nodes": [ '), "damaged"),
        (lambda data: data.replace(b"[0.01, 0.01, 0.01]", b"[-0.1, 0.01, 0.01]"), "mirrored"),
    ],
)
def test_a_bad_model_is_named_and_nothing_is_written(take, tmp_path, damage, words):
    model = saved(tmp_path, "mixamo")
    model.write_bytes(damage(model.read_bytes()))
    with pytest.raises(SuitdError, match=rf"mixamo\.glb.*{words}"):
        export(take, tmp_path / "out.glb", onto=model)
    assert list(tmp_path.iterdir()) == [model]


def test_options_that_do_not_fit_are_refused(take, tmp_path):
    model = saved(tmp_path, "mixamo")
    with pytest.raises(SuitdError, match="the model itself"):
        export(take, model, onto=model)
    with pytest.raises(SuitdError, match=r"end the name in \.glb"):
        export(take, tmp_path / "out.bvh", onto=model)
    with pytest.raises(SuitdError, match="leave out --rig"):
        export(take, tmp_path / "out.glb", onto=model, rig="unreal")
    with pytest.raises(SuitdError, match="--onto"):
        export(take, tmp_path / "out.glb", bone_map=model)

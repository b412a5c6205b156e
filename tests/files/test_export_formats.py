"""BVH and glTF through other people's readers, and OpenSense's table."""

import itertools

import bvhio
import numpy as np
import pygltflib
import pytest
from scipy.spatial.transform import Rotation

from suitd.body.skeleton_file import built_in_skeleton, skeleton_from_table
from suitd.files.export.exporter import export
from suitd.files.export.rotations import EulerCurves
from suitd.geometry.batch import apply, compose, from_rotation_vectors, identities, to_global, tree_positions
from tests.files.test_export import block, seconds, setup, take_of
from tests.support.rig import HUMAN
from tests.support.rotations import degrees_between, rotation, turn, wxyz
from tests.support.takes import write_take

# Not listed depth first, with names that BVH cannot quote, and a segment of no length.
ODD = skeleton_from_table(
    "odd",
    {
        "segment": [
            {"name": "the base", "tip_m": [0, 0, 0.2]},
            {"name": "the{base", "parent": "the base", "tip_m": [0.3, 0.1, 0]},
            {"name": "b", "parent": "the base", "offset_m": [0, 0.1, 0]},
            {"name": "Größe", "parent": "the{base", "tip_m": [0, 0, -0.4], "hinge_axis": [0, 0, 1]},
        ]
    },
)
LONE = skeleton_from_table("lone", {"segment": [{"name": "box"}]})
SKELETONS = pytest.mark.parametrize(
    "skeleton", [HUMAN, built_in_skeleton("pendulum"), ODD, LONE], ids=lambda skeleton: skeleton.name
)
FILE_FROM_SCENE = np.array([[0, 1, 0], [0, 0, 1], [1, 0, 0]])  # left is X, up is Y, forward is Z


def tumbling(folder, skeleton, time_s):
    """A take in which each segment spins about an axis of its own, and its true joints and tips in the file's axes."""
    rng = np.random.default_rng(2)
    count, shape = len(skeleton.segments), skeleton.shape(1.75)
    start, speeds = wxyz(Rotation.random(count, rng=rng)), rng.normal(0, 2, (count, 3))

    def pose_at(times_s):
        root_m = np.outer(times_s, [1, -0.5, 0.1]) + np.array([0, 0, 1])
        return root_m, compose(from_rotation_vectors(times_s[:, None, None] * speeds), start)

    root_m, rotations = pose_at(time_s)
    joints_m = tree_positions(skeleton.parents, shape.offsets_m, rotations, root_m)
    take = write_take(folder / "take.mcap", seconds(0, 6), pose_at, skeleton=skeleton)
    return take, joints_m @ FILE_FROM_SCENE.T, (joints_m + apply(rotations, shape.tips_m)) @ FILE_FROM_SCENE.T


def walk_bvh(joint, at=0.0, turned=None):
    """Each joint as bvhio reads it, with its place and its end site's in every frame."""
    own = rotation([list(key.Rotation) for key in joint.Keyframes])
    offsets = np.array([list(key.Position) for key in joint.Keyframes])
    at, turned = (offsets, own) if turned is None else (at + turned.apply(offsets), turned * own)
    yield joint, at, at + turned.apply(list(joint.EndSite))
    for child in joint.Children:
        yield from walk_bvh(child, at, turned)


def channels_of(path):
    return np.loadtxt(path.read_text().partition("Frame Time:")[2].splitlines()[1:])


@SKELETONS
@pytest.mark.parametrize(("options", "per_metre"), [({}, 100), ({"units": "m", "rotation_order": "ZXY"}, 1)])
def test_bvh_survives_another_reader(tmp_path, skeleton, options, per_metre):
    take, joints_m, tips_m = tumbling(tmp_path, skeleton, np.arange(42) / 7)
    export(take, tmp_path / "a.bvh", rate_hz=7, **options)
    bvh = bvhio.readAsBvh(str(tmp_path / "a.bvh"))
    names = ["the_base", "the_base_2", "b", "Größe"] if skeleton is ODD else list(skeleton.segments)
    found = list(walk_bvh(bvh.Root))
    assert (bvh.FrameCount, sorted(joint.Name for joint, _, _ in found)) == (42, sorted(names))
    for joint, at, end in found:
        assert np.abs(at / per_metre - joints_m[:, names.index(joint.Name)]).max() < 3e-5
        if not joint.Children:
            assert np.abs(end / per_metre - tips_m[:, names.index(joint.Name)]).max() < 3e-5


def test_bvh_can_begin_with_a_t_pose_that_stands_on_the_floor(tmp_path):
    take = tumbling(tmp_path, HUMAN, np.zeros(1))[0]
    export(take, tmp_path / "plain.bvh", to_s=0.1)
    export(take, tmp_path / "t.bvh", to_s=0.1, t_pose=True)
    assert np.array_equal(channels_of(tmp_path / "t.bvh")[1:], channels_of(tmp_path / "plain.bvh"))
    bvh = bvhio.readAsBvh(str(tmp_path / "t.bvh"))
    ends_cm = {joint.Name: end[0] for joint, _, end in walk_bvh(bvh.Root)}
    assert bvh.FrameCount == 11
    assert ends_cm["head"] == pytest.approx([0, 175, 0], abs=1)
    assert ends_cm["left_hand"] == pytest.approx(ends_cm["right_hand"] * [-1, 1, 1])
    assert ends_cm["left_hand"][0] > 80
    assert ends_cm["left_toe"][1] == pytest.approx(0, abs=1e-3)
    assert ends_cm["left_toe"][2] > 15


def test_everyday_movements_stay_clear_of_gimbal_lock(tmp_path):
    def pose_at(time_s):
        def turns(axes, *degrees):
            return wxyz(Rotation.from_euler(axes, np.column_stack(np.broadcast_arrays(*degrees)), degrees=True))

        bend, local = 140 * time_s / 12, identities(len(time_s), 23)
        local[:, 0] = turns("ZYX", 60 * time_s, bend, 2)  # turning twice while bowing over
        local[:, HUMAN.index("left_upper_leg")] = turns("YXZ", -bend, 2, 2)
        local[:, HUMAN.index("left_lower_leg")] = turns("YXZ", bend, 2, 2)
        local[:, HUMAN.index("right_forearm")] = turns("ZXY", bend, 2, -bend)
        local[:, HUMAN.index("right_upper_arm")] = turns("YX", -bend, 88)  # from hanging, forward and up
        local[:, HUMAN.index("left_upper_arm")] = turns("XZ", bend - 90, 2)  # and sideways
        return np.zeros((len(time_s), 3)), to_global(HUMAN.parents, local)

    export(write_take(tmp_path / "take.mcap", seconds(0, 12), pose_at), tmp_path / "a.bvh")
    channels = channels_of(tmp_path / "a.bvh")
    assert np.abs(np.diff(channels, axis=0)).max() < 1
    assert channels[-1, 3] == pytest.approx(720, abs=5)
    export(tmp_path / "take.mcap", tmp_path / "zxy.bvh", rotation_order="ZXY")
    assert np.abs(np.diff(channels_of(tmp_path / "zxy.bvh"), axis=0)).max() > 3  # what one order for all would do


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_euler_angles_run_on_through_half_turns_and_gimbal_lock(order):
    steps = np.arange(721.0)  # the middle angle meets ±90° exactly, once at the start of a piece
    true_deg = np.column_stack([20 + 0.01 * steps, steps, -30 - 0.7 * steps])
    axes = "".join("XYZ"[axis] for axis in order)
    q = wxyz(Rotation.from_euler(axes, true_deg, degrees=True)).astype(np.float32).astype(float)
    q *= np.random.default_rng(3).choice([-1, 1], (len(q), 1))
    curves = EulerCurves([order])
    found_deg = np.degrees(np.concatenate([curves(piece[:, None]) for piece in np.split(q, [1, 270, 500])]))[:, 0]
    assert np.abs(found_deg - true_deg).max() < 0.5
    assert degrees_between(wxyz(Rotation.from_euler(axes, found_deg, degrees=True)), q).max() < 1e-3


class Glb:
    def __init__(self, path, person=0):
        self.file = pygltflib.GLTF2.load_binary(path)
        self.skin, (self.animation,) = self.file.skins[person], self.file.animations

    def values(self, index):
        accessor = self.file.accessors[index]
        view = self.file.bufferViews[accessor.bufferView]
        data = self.file.binary_blob()[view.byteOffset : view.byteOffset + view.byteLength]
        dtype = {pygltflib.FLOAT: "<f4", pygltflib.UNSIGNED_BYTE: "u1", pygltflib.UNSIGNED_INT: "<u4"}
        return np.frombuffer(data, dtype[accessor.componentType]).reshape(accessor.count, -1).copy()

    def keys(self, node, path):
        for channel in self.animation.channels:
            if (channel.target.node, channel.target.path) == (node, path):
                return self.values(self.animation.samplers[channel.sampler].output)
        return getattr(self.file.nodes[node], path)

    def scene_from_joints(self):
        """(key, joint, 4, 4)"""
        parents = {child: node for node in self.skin.joints for child in self.file.nodes[node].children}
        matrices = {}
        for node in self.skin.joints:
            local = np.tile(np.eye(4), (len(self.keys(node, "rotation")), 1, 1))
            local[:, :3, :3] = Rotation.from_quat(self.keys(node, "rotation")).as_matrix()
            local[:, :3, 3] = self.keys(node, "translation")
            matrices[node] = matrices[parents[node]] @ local if node in parents else local
        return np.stack(list(matrices.values()), axis=1)


@SKELETONS
def test_gltf_survives_another_reader(tmp_path, skeleton):
    take, joints_m, tips_m = tumbling(tmp_path, skeleton, seconds(0, 6))
    export(take, tmp_path / "a.glb", t_pose=True)
    glb = Glb(tmp_path / "a.glb")
    matrices, times = glb.scene_from_joints(), glb.animation.samplers[0].input
    assert tuple(glb.file.nodes[node].name for node in glb.skin.joints) == skeleton.segments
    assert glb.values(times)[:, 0] == pytest.approx(seconds(0, 6.01), abs=1e-6)
    assert glb.file.accessors[times].max == glb.values(times)[-1].tolist()
    assert np.abs(matrices[1:, :, :3, 3] - joints_m).max() < 1e-5
    lengths_m = np.linalg.norm(skeleton.shape(1.75).tips_m, axis=1, keepdims=True)
    assert np.abs(joints_m + lengths_m * matrices[1:, :, :3, 1] - tips_m).max() < 1e-5  # bones point along their Y
    bone_from_scene = glb.values(glb.skin.inverseBindMatrices).reshape(-1, 4, 4).swapaxes(1, 2)
    assert np.abs(matrices[0] @ bone_from_scene - np.eye(4)).max() < 1e-5  # the first key is the figure's own pose
    for node in glb.skin.joints:
        keys = glb.keys(node, "rotation")
        assert (keys[1:] * keys[:-1]).sum(axis=1).min() >= 0


@SKELETONS
def test_the_figure_is_solid_and_covers_every_segment(tmp_path, skeleton):
    export(take_of(tmp_path, setup(skeleton=skeleton), block(np.zeros(1), skeleton=skeleton)), tmp_path / "a.glb")
    glb = Glb(tmp_path / "a.glb")
    (mesh,) = glb.file.meshes[0].primitives
    points_m, triangles = glb.values(mesh.attributes.POSITION), glb.values(mesh.indices).reshape(-1, 3)
    assert set(glb.values(mesh.attributes.JOINTS_0)[:, 0]) == set(glb.skin.joints)
    edges = {(a, b) for corners in triangles.tolist() for a, b in itertools.pairwise([*corners, corners[0]])}
    assert edges == {(b, a) for a, b in edges}
    a, b, c = points_m[triangles.T]
    assert (np.cross(b - a, c - a) * glb.values(mesh.attributes.NORMAL)[triangles[:, 0]]).sum(axis=1).min() > -1e-9
    if skeleton is HUMAN:
        assert [points_m[:, 1].min(), points_m[:, 1].max()] == pytest.approx([0, 1.75], abs=0.03)


def test_opensense_gets_measured_bodies_from_the_anatomical_position(tmp_path):
    worn = {"pelvis": "pelvis", "t8": "torso", "left_forearm": "radius_l", "right_lower_leg": "tibia_r"}
    state = np.tile([segment not in worn for segment in HUMAN.segments], (100, 1)).astype(np.uint8)
    rotations = np.tile(HUMAN.neutral, (100, 1, 1))
    rotations[:, HUMAN.index("right_lower_leg")] = turn("y", 40)
    poses = block(seconds(0, 1), skeleton=HUMAN, state=state, scene_from_segment=rotations)
    export(take_of(tmp_path, setup(skeleton=HUMAN), poses), tmp_path / "a.sto", rate_hz=50, from_s=0.5, t_pose=True)
    header, _, body = (tmp_path / "a.sto").read_text().partition("endheader\n")
    assert {"DataType=Quaternion", "DataRate=50.000000", "version=3"} < set(header.splitlines())
    names, *rows = (line.split("\t") for line in body.splitlines())
    assert names == ["time", *(f"{name}_imu" for name in worn.values())]
    assert [float(row[0]) for row in rows] == pytest.approx(np.arange(24, 50) / 50)
    q = np.array([[cell.split(",") for cell in row[1:]] for row in rows], float)
    assert np.abs(q[0] - identities(4)).max() == 0
    assert np.abs(q[1:] - [*identities(3), turn("y", 40)]).max() < 1e-6


def test_one_segment_without_joints_makes_a_table(tmp_path):
    export(take_of(tmp_path, setup(skeleton=LONE), block(np.zeros(1), skeleton=LONE)), tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_text().splitlines()[1] == "0.000000000,0,0,0,1,0,0,0,0,0,0,0,1,1800000000.000000"

"""Skinned characters of several conventions. Their bones' names are spelt out here, apart from the add-ons' table."""

import json
import struct
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from suitd.base.arrays import Floats
from suitd.body.skeleton import Shape
from suitd.body.skeleton_file import built_in_skeleton
from suitd.files.export.figure import build_figure

HUMAN = built_in_skeleton("human")
SOLE_MARKERS = ("sole0", "sole1", "sole2", "sole3")
"""Bones at the heels and the balls, in the order of the contacts, which no add-on knows of."""
Y_UP_FROM_SCENE = Rotation.from_matrix([[0, 1, 0], [0, 0, 1], [1, 0, 0]])


def _names(trunk: str, limbs: str, right: str, left: str, prefix: str = "") -> dict[str, str]:
    """In the order of the human's segments; "-" is none, and "*" the side."""
    parts = limbs.split()
    sided = [name.replace("*", side) for limb in (parts[:4], parts[4:]) for side in (right, left) for name in limb]
    names = zip(HUMAN.segments, trunk.split() + sided, strict=True)
    return {segment: prefix + name for segment, name in names if name != "-"}


_VRM_BONES = _names(
    "hips spine - chest upperChest neck head",
    "*Shoulder *UpperArm *LowerArm *Hand *UpperLeg *LowerLeg *Foot *Toes",
    "right",
    "left",
)


@dataclass(frozen=True)
class Design:
    names: dict[str, str]
    colour: tuple[float, float, float]
    height_m: float = 1.75
    stretch: dict[str, float] = field(default_factory=dict)  # by segment, without the side
    rest_deg: dict[str, tuple[float, float, float]] = field(default_factory=dict)  # the left side's turns, in the scene
    along: tuple[int, int, int] | None = (0, 1, 0)  # a bone's own axis; with none, all have the model's axes
    facing_deg: float = 0.0
    armature: tuple[float, float] = (1.0, 0.0)  # its scale, and its turn about x in degrees
    loose: tuple[str, ...] = ()  # segments whose bones are children of the armature
    origin_at_hips: bool = False
    vrm: int | None = None


DESIGNS = {
    "mixamo": Design(
        _names(
            "Hips Spine - Spine1 Spine2 Neck Head",
            "*Shoulder *Arm *ForeArm *Hand *UpLeg *Leg *Foot *ToeBase",
            "Right",
            "Left",
            "mixamorig:",
        ),
        colour=(0.8, 0.3, 0.2),
        height_m=1.85,
        armature=(0.01, 90),
    ),
    "vrm0": Design(
        _names(
            "C_Hips C_Spine - C_Chest - C_Neck C_Head",
            "*_Shoulder *_UpperArm *_LowerArm *_Hand *_UpperLeg *_LowerLeg *_Foot *_ToeBase",
            "R",
            "L",
            "J_Bip_",
        ),
        colour=(0.2, 0.7, 0.3),
        height_m=1.5,
        rest_deg={
            "upper_arm": (-50, 0, 0),
            "forearm": (-50, 0, -25),
            "hand": (-50, 0, -25),
            "upper_leg": (6, -3, 0),
            "lower_leg": (6, 4, 0),
            "foot": (0, 0, 10),
            "toe": (0, 0, 10),
        },
        along=None,
        facing_deg=180,
        vrm=0,
    ),
    "unreal": Design(
        _names(
            "pelvis spine_01 spine_02 spine_03 spine_04 neck_01 head",
            "clavicle_* upperarm_* lowerarm_* hand_* thigh_* calf_* foot_* ball_*",
            "r",
            "l",
        ),
        colour=(0.2, 0.4, 0.9),
        stretch={"upper_leg": 0.65, "lower_leg": 0.85, "foot": 1.1, "upper_arm": 1.3, "forearm": 1.2, "l3": 1.8},
        along=(1, 0, 0),
        armature=(1, -90),
    ),
    "rigify": Design(
        _names(
            "spine spine.001 - spine.002 spine.003 spine.004 spine.006",
            "shoulder.* upper_arm.* forearm.* hand.* thigh.* shin.* foot.* toe.*",
            "R",
            "L",
            "DEF-",
        ),
        colour=(0.8, 0.7, 0.2),
        rest_deg=dict.fromkeys(("upper_arm", "forearm", "hand"), (-90, 0, 0)),
        facing_deg=70,
        loose=("shoulder", "upper_arm", "upper_leg"),
        origin_at_hips=True,
    ),
    "vrm1": Design(
        {s: f"骨{n}" for n, s in enumerate(_VRM_BONES) if not s.endswith(("toe", "shoulder", "neck"))},
        colour=(0.6, 0.3, 0.7),
        height_m=1.3,
        along=(0, 0, 1),
        vrm=1,
    ),
}


def _part(segment: str) -> str:
    return segment.removeprefix("left_").removeprefix("right_")


class Model:
    """Node 0 is the armature, and the figure is the last."""

    def __init__(self, design: Design) -> None:
        self.design = design
        self._shape = self._stretched()
        self._turns = [self._rest_turn(segment) for segment in HUMAN.segments]
        self._joints_m = np.zeros((len(HUMAN.segments), 3))
        for index, parent in list(enumerate(HUMAN.parents))[1:]:
            self._joints_m[index] = self._at(parent, self._shape.offsets_m[index])
        soles = list(zip(HUMAN.sole_segments, self._shape.soles_m, strict=True))
        if not design.origin_at_hips:
            self._joints_m[:, 2] -= self._at(*soles[0])[2]
        self._model_from_scene = Y_UP_FROM_SCENE * Rotation.from_euler("z", design.facing_deg, degrees=True)

        scale, turn_deg = design.armature
        self.nodes: list[dict[str, Any]] = []
        self._placed: list[Floats] = []
        self._add("Armature", None, np.zeros(3), Rotation.from_euler("x", turn_deg, degrees=True), scale)
        self.node_of: dict[str, int] = {}
        for segment in design.names:
            self._add_bone(segment)
        for name, (index, point_m) in zip(SOLE_MARKERS, soles, strict=True):
            self._add(name, self.node_of[HUMAN.segments[index]], self._at(index, point_m), Rotation.identity(), scale)

    def glb(self) -> bytes:
        figure = build_figure(HUMAN, self._shape, np.zeros(3))
        t_pose_m = np.zeros_like(self._joints_m)
        for index, parent in list(enumerate(HUMAN.parents))[1:]:
            t_pose_m[index] = t_pose_m[parent] + self._shape.offsets_m[index]
        turns = Rotation.concatenate(self._turns)[figure.segments]
        points_m = turns.apply(figure.points_m - t_pose_m[figure.segments]) + self._joints_m[figure.segments]
        points_m = self._model_from_scene.apply(points_m).astype("<f4")
        first_only = np.array([1, 0, 0, 0])
        arrays: dict[str, Any] = {
            "POSITION": points_m,
            "NORMAL": (self._model_from_scene * turns).apply(figure.normals).astype("<f4"),
            "JOINTS_0": np.outer([self._node_at_or_above(s) - 1 for s in figure.segments], first_only).astype("<u2"),
            "WEIGHTS_0": np.tile(first_only, (len(points_m), 1)).astype("<f4"),
            "indices": figure.triangles.reshape(-1, 1).astype("<u4"),
            "unbind": np.array([np.linalg.inv(each).T.ravel().round(9) for each in self._placed[1:]], "<f4"),
        }
        binary = b""
        views: list[dict[str, Any]] = []
        accessors: list[dict[str, Any]] = []
        for values in arrays.values():
            kind = {1: "SCALAR", 3: "VEC3", 4: "VEC4", 16: "MAT4"}[values.shape[1]]
            component = {"<f4": 5126, "<u2": 5123, "<u4": 5125}[values.dtype.str]
            accessors.append({"bufferView": len(views), "componentType": component, "count": len(values), "type": kind})
            views.append({"buffer": 0, "byteOffset": len(binary), "byteLength": values.nbytes})
            binary += values.tobytes()
        accessors[0] |= {"min": points_m.min(axis=0).tolist(), "max": points_m.max(axis=0).tolist()}
        primitive = {"attributes": {name: n for n, name in enumerate(list(arrays)[:4])}, "indices": 4, "material": 0}
        document = {
            "asset": {"version": "2.0"},
            "scene": 0,
            "scenes": [{"nodes": [0, len(self.nodes)]}],
            "nodes": [*self.nodes, {"name": "Figure", "mesh": 0, "skin": 0}],
            "skins": [{"joints": list(range(1, len(self.nodes))), "inverseBindMatrices": 5}],
            "meshes": [{"primitives": [primitive]}],
            "materials": [{"pbrMetallicRoughness": {"baseColorFactor": [*self.design.colour, 1], "metallicFactor": 0}}],
            "accessors": accessors,
            "bufferViews": views,
            "buffers": [{"byteLength": len(binary)}],
        }
        return pack_glb(document | self._vrm_extension(), binary)

    def _stretched(self) -> Shape:
        shape = HUMAN.shape(self.design.height_m)
        factors = np.array([[self.design.stretch.get(_part(segment), 1.0)] for segment in HUMAN.segments])
        soles_m = shape.soles_m * factors[HUMAN.sole_segments]
        return Shape({}, shape.offsets_m * factors[HUMAN.parents], shape.tips_m * factors, soles_m)

    def _rest_turn(self, segment: str) -> Rotation:
        mirror = [-1, 1, -1] if segment.startswith("right") else [1, 1, 1]
        x_deg, y_deg, z_deg = np.multiply(self.design.rest_deg.get(_part(segment), (0, 0, 0)), mirror)
        return Rotation.from_euler("XYZ", [x_deg, y_deg, z_deg], degrees=True)

    def _at(self, segment: int, point_m: Floats) -> Floats:
        return np.asarray(self._joints_m[segment] + self._turns[segment].apply(point_m))

    def _node_at_or_above(self, segment: int) -> int:
        while segment >= 0 and HUMAN.segments[segment] not in self.node_of:
            segment = HUMAN.parents[segment]
        return self.node_of[HUMAN.segments[segment]] if segment >= 0 else 0

    def _add_bone(self, segment: str) -> None:
        design, index, turn = self.design, HUMAN.index(segment), Rotation.identity()
        if design.along:
            aim = Rotation.align_vectors(self._shape.tips_m[index], design.along)[0]
            roll = Rotation.from_rotvec(np.multiply(design.along, index))  # another for each bone
            turn = self._model_from_scene * self._turns[index] * aim * roll
        parent = 0 if _part(segment) in design.loose else self._node_at_or_above(HUMAN.parents[index])
        above_hips_m = [0, 0, 0.04] if index == 0 else 0  # as most rigs have it
        self.node_of[segment] = len(self.nodes)
        self._add(design.names[segment], parent, self._joints_m[index] + above_hips_m, turn, design.armature[0])

    def _add(self, name: str, parent: int | None, in_scene_m: Floats, model_from_node: Rotation, scale: float) -> None:
        placed = np.eye(4)
        placed[:3, :3] = model_from_node.as_matrix() * scale
        placed[:3, 3] = self._model_from_scene.apply(in_scene_m)
        local = placed if parent is None else np.linalg.inv(self._placed[parent]) @ placed
        own_scale = scale if parent is None else 1
        rotation = Rotation.from_matrix(local[:3, :3] / own_scale).as_quat()
        if parent is not None:
            self.nodes[parent].setdefault("children", []).append(len(self.nodes))
        numbers = {"translation": local[:3, 3], "rotation": rotation, "scale": np.full(3, own_scale)}
        self.nodes.append({"name": name} | {key: values.round(7).tolist() for key, values in numbers.items()})
        self._placed.append(placed)

    def _vrm_extension(self) -> dict[str, Any]:
        if self.design.vrm is None:
            return {}
        nodes = {_VRM_BONES[segment]: {"node": node} for segment, node in self.node_of.items()}
        if self.design.vrm == 0:
            listed = [{"bone": bone} | node for bone, node in nodes.items()]
            extension: dict[str, Any] = {"VRM": {"specVersion": "0.0", "meta": {}, "humanoid": {"humanBones": listed}}}
        else:
            meta = {"name": "test", "authors": ["suitd"], "licenseUrl": "https://vrm.dev/licenses/1.0/"}
            extension = {"VRMC_vrm": {"specVersion": "1.0", "meta": meta, "humanoid": {"humanBones": nodes}}}
        return {"extensionsUsed": list(extension), "extensions": extension}


def pack_glb(document: dict[str, Any], binary: bytes) -> bytes:
    text = json.dumps(document).encode()
    text += b" " * (-len(text) % 4)
    chunks = struct.pack("<I4s", len(text), b"JSON") + text + struct.pack("<I4s", len(binary), b"BIN\0") + binary
    return struct.pack("<4sII", b"glTF", 2, 12 + len(chunks)) + chunks

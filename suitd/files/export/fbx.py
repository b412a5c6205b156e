"""Binary FBX 7.4: for each person a skeleton and a skinned figure, and one animation; in cm, Y up, facing +Z."""

from dataclasses import dataclass

import numpy as np

from suitd.base.arrays import Floats, Ints
from suitd.base.errors import SuitdError
from suitd.files.csv_out import Sink
from suitd.files.export.armature import Armature
from suitd.files.export.ensemble import Ensemble, Performer
from suitd.files.export.fbx_document import SCENE, TICKS_PER_S, Document, setting, settings
from suitd.files.export.fbx_records import Reserved, leaves, write_records
from suitd.files.export.fbx_skin import CM_PER_M, add_figure
from suitd.files.export.rotations import EulerCurves
from suitd.geometry.batch import apply

# FBX's rotation orders by their numbers. It names the axis that is applied first first, so XYZ is Rz Ry Rx; these lists
# are the other way round, as EulerCurves takes them.
_ORDERS = [["XYZ".index(axis) for axis in reversed(name)] for name in ("XYZ", "XZY", "YZX", "YXZ", "ZXY", "ZYX")]
_LINEAR_KEYS = 0x104
_DEFAULT_TANGENTS = np.array([0, 0, 218434821, 0], "<i4").view("<f4")  # two slopes, packed weights, and velocities
_INHERIT_AS_MATRICES = 1


@dataclass(frozen=True)
class _Curve:
    ticks: Reserved
    values: Reserved


def write_fbx(file: Sink, ensemble: Ensemble) -> None:
    """FBX keeps each curve's keys together, so every batch of frames is dealt out to places that were set aside."""
    document = Document(
        ensemble.name, ensemble.rate_hz, _ticks(np.array([ensemble.key_count - 1]), ensemble.rate_hz)[0]
    )
    curves = {each: _add_performer(document, each, ensemble) for each in ensemble.performers}
    try:
        write_records(file, document.elements())
    except OverflowError:
        remedy = "export a part, fewer people, or at a lower rate"
        raise SuitdError(f"{ensemble.key_count} frames are too many for FBX's 4 GiB; {remedy}") from None
    for performer, its_curves in curves.items():
        angles = _Angles(performer.armature)
        for keys in ensemble.keys(performer):
            count = len(keys.hips_m)
            ticks = _ticks(np.arange(keys.first, keys.first + count), ensemble.rate_hz)
            columns = np.hstack([angles.xyz_deg(keys.parent_from_bone).reshape(count, -1), keys.hips_m * CM_PER_M])
            for curve, values in zip(its_curves, columns.T, strict=True):
                curve.ticks.fill(file, keys.first, ticks)
                curve.values.fill(file, keys.first, values)


def _ticks(keys: Ints, rate_hz: float) -> Ints:
    return np.asarray(np.rint(keys * (TICKS_PER_S / rate_hz)), np.int64)


class _Angles:
    """Euler angles that run on from the rest pose, with each bone's gimbal lock where that joint seldom goes."""

    def __init__(self, armature: Armature) -> None:
        self.orders = [_order_of(armature, bone) for bone in range(len(armature.names))]
        self._axes = np.array([_ORDERS[order] for order in self.orders])
        self._curves = EulerCurves(self._axes.tolist())
        self.rest_deg = self.xyz_deg(armature.parent_from_rest[None])[0]

    def xyz_deg(self, parent_from_bone: Floats) -> Floats:
        return np.degrees(np.take_along_axis(self._curves(parent_from_bone), np.argsort(self._axes)[None], axis=-1))


def _order_of(armature: Armature, bone: int) -> int:
    """Lock is where the first axis, which is the parent's, meets the last, which is the bone's own.

    The best order has the two at right angles in the T-pose, with the joint's calmest axis across both.
    """
    parent = armature.parents[bone]
    parents_axes = apply(armature.file_from_rest[parent], np.eye(3)) if parent >= 0 else np.eye(3)
    own_axes = apply(armature.file_from_rest[bone], np.eye(3))
    first, middle, _ = np.eye(3)[armature.calm_order(bone)]

    def merit(order: int) -> float:
        outer, inner = parents_axes[_ORDERS[order][0]], own_axes[_ORDERS[order][2]]
        across = np.cross(outer, inner)
        return float(np.linalg.norm(across) + abs(across @ middle) + 0.1 * abs(outer @ first))

    return max(range(len(_ORDERS)), key=merit)


def _add_performer(document: Document, performer: Performer, ensemble: Ensemble) -> list[_Curve]:
    """Returns the curves: X, Y and Z of each bone's rotation, and then of the hips' translation."""
    armature, angles, top = performer.armature, _Angles(performer.armature), SCENE
    if len(ensemble.performers) > 1:  # for one person, Unreal would take it for one more bone
        top = document.add("Model", performer.clip.subject, "Null", *leaves(Version=232))
        document.link(top, SCENE)
        document.link(document.add("NodeAttribute", "", "Null", *leaves(TypeFlags="Null")), top)
    translations_cm = armature.translations_m * CM_PER_M
    bones: list[np.int64] = []
    curves: list[_Curve] = []
    for number, (name, parent) in enumerate(zip(armature.names, armature.parents, strict=True)):
        travels = number == armature.hips
        rest = settings(
            setting("RotationOrder", "enum", angles.orders[number]),
            setting("RotationActive", "bool", 1),
            setting("InheritType", "enum", _INHERIT_AS_MATRICES),
            setting("DefaultAttributeIndex", "int", 0),
            setting("Lcl Translation", "Lcl Translation", *translations_cm[number], flags="A+" if travels else "A"),
            setting("Lcl Rotation", "Lcl Rotation", *angles.rest_deg[number], flags="A+"),
        )
        bone = document.add("Model", performer.prefix + name, "LimbNode", *leaves(Version=232), rest)
        document.link(bone, top if parent < 0 else bones[parent])
        document.link(document.add("NodeAttribute", "", "LimbNode", *leaves(TypeFlags="Skeleton")), bone)
        curves += _animate(document, bone, "Rotation", angles.rest_deg[number], ensemble.key_count)
        bones.append(bone)
    add_figure(document, performer, bones)
    hips = armature.hips
    return curves + _animate(document, bones[hips], "Translation", translations_cm[hips], ensemble.key_count)


def _animate(document: Document, bone: np.int64, what: str, rest: Floats, key_count: int) -> list[_Curve]:
    defaults = {f"d|{axis}": value for axis, value in zip("XYZ", rest.tolist(), strict=True)}
    channels = settings(*(setting(channel, "Number", value, flags="A") for channel, value in defaults.items()))
    node = document.add("AnimationCurveNode", what[0], "", channels)
    document.link(node, document.layer)
    document.link(node, bone, f"Lcl {what}")
    curves = []
    for channel, value in defaults.items():
        curve = _Curve(Reserved("<i8", key_count), Reserved("<f4", key_count))
        content = leaves(
            Default=value,
            KeyVer=4008,
            KeyTime=curve.ticks,
            KeyValueFloat=curve.values,
            KeyAttrFlags=np.array([_LINEAR_KEYS], "<i4"),
            KeyAttrDataFloat=_DEFAULT_TANGENTS,
            KeyAttrRefCount=np.array([key_count], "<i4"),
        )
        document.link(document.add("AnimationCurve", "", "", *content), node, channel)
        curves.append(curve)
    return curves

"""Binary glTF 2.0: for each person an armature and a skinned figure, and one animation; in metres, Y up, facing +Z."""

import json
import struct
from typing import Any, NamedTuple

import numpy as np

from suitd.base.arrays import Floats
from suitd.base.errors import SuitdError
from suitd.base.version import __version__
from suitd.files.csv_out import Sink
from suitd.files.export.armature import Armature
from suitd.files.export.ensemble import Ensemble, Performer
from suitd.files.export.figure import COLOUR, build_figure
from suitd.files.export.rotations import y_up_vectors

_MAX_BYTES = 2**32 - 1
_COMPONENTS = {"u1": 5121, "<u4": 5125, "<f4": 5126}
_WIDTHS = {"SCALAR": 1, "VEC3": 3, "VEC4": 4, "MAT4": 16}
_VERTICES, _INDICES = 34962, 34963
_XYZW = [1, 2, 3, 0]
_VRMA = "VRMC_vrm_animation"

Table = dict[str, Any]


class _Buffer:
    """The layout of the binary chunk, with a view for each accessor. All sizes are multiples of four bytes."""

    def __init__(self) -> None:
        self.views: list[Table] = []
        self.accessors: list[Table] = []
        self.known: dict[int, bytes] = {}  # by accessor
        self.size = 0

    def reserve(self, count: int, kind: str, dtype: str = "<f4", target: int | None = None, **bounds: Any) -> int:
        length = count * _WIDTHS[kind] * np.dtype(dtype).itemsize
        view = {"buffer": 0, "byteOffset": self.size, "byteLength": length}
        self.accessors.append(
            {"bufferView": len(self.views), "componentType": _COMPONENTS[dtype], "count": count, "type": kind} | bounds
        )
        self.views.append(view | ({"target": target} if target else {}))
        self.size += length
        return len(self.accessors) - 1

    def add(self, values: np.ndarray, kind: str, dtype: str = "<f4", target: int | None = None, **bounds: Any) -> int:
        accessor = self.reserve(len(values), kind, dtype, target, **bounds)
        self.known[accessor] = values.astype(dtype).tobytes()
        return accessor


class _GlbTracks(NamedTuple):
    """One person's accessors."""

    hips: int
    rotations: list[int]


def write_glb(file: Sink, ensemble: Ensemble) -> None:
    """glTF keeps each joint's keys together, so every batch of frames is dealt out to places that were set aside."""
    key_count, buffer = ensemble.key_count, _Buffer()
    colour = {"baseColorFactor": [*COLOUR, 1.0], "metallicFactor": 0.0, "roughnessFactor": 0.7}
    document: Table = {
        "asset": {"version": "2.0", "generator": f"suitd {__version__}"},
        "scene": 0,
        "scenes": [{"nodes": []}],
        "nodes": [],
        "skins": [],
        "meshes": [],
        "materials": [{"name": "figure", "pbrMetallicRoughness": colour}],
        "animations": [{"name": ensemble.name, "samplers": [], "channels": []}],
    }
    for performer in ensemble.performers:
        _add_performer(document, performer, buffer)
    end_s = np.float32((key_count - 1) / ensemble.rate_hz)
    times = buffer.reserve(key_count, "SCALAR", min=[0.0], max=[float(end_s)])
    tracks = [
        _add_tracks(document["animations"][0], skin["joints"], performer.armature, times, buffer)
        for performer, skin in zip(ensemble.performers, document["skins"], strict=True)
    ]
    if len(ensemble.performers) == 1:
        document |= _vrm_extension(ensemble.performers[0].armature)
    document |= {"accessors": buffer.accessors, "bufferViews": buffer.views, "buffers": [{"byteLength": buffer.size}]}
    text = json.dumps(document, separators=(",", ":"), allow_nan=False).encode()
    text += b" " * (-len(text) % 4)
    buffer_at = 12 + 8 + len(text) + 8
    if buffer_at + buffer.size > _MAX_BYTES or np.spacing(end_s) > 0.5 / ensemble.rate_hz:
        raise SuitdError(f"{key_count} frames are too many for glTF's 32 bits; export a part, or at a lower rate")
    file.write(struct.pack("<4sIII4s", b"glTF", 2, buffer_at + buffer.size, len(text), b"JSON") + text)
    file.write(struct.pack("<I4s", buffer.size, b"BIN\0") + b"".join(buffer.known.values()))

    def fill(accessor: int, first: int, values: Floats) -> None:
        view = buffer.views[accessor]
        file.seek(buffer_at + view["byteOffset"] + first * (view["byteLength"] // key_count))
        file.write(values.astype("<f4").tobytes())

    for performer, its in zip(ensemble.performers, tracks, strict=True):
        for keys in ensemble.keys(performer):
            fill(times, keys.first, np.arange(keys.first, keys.first + len(keys.hips_m)) / ensemble.rate_hz)
            fill(its.hips, keys.first, keys.hips_m)
            for accessor, values in zip(its.rotations, keys.parent_from_bone[..., _XYZW].swapaxes(0, 1), strict=True):
                fill(accessor, keys.first, values)


def _add_performer(document: Table, performer: Performer, buffer: _Buffer) -> None:
    """The bones, a node that holds them, and the figure."""
    armature, subject, nodes = performer.armature, performer.clip.subject, document["nodes"]
    joints = list(range(len(nodes), len(nodes) + len(armature.names)))
    rotations = armature.parent_from_rest[:, _XYZW].clip(-1, 1)
    rests = zip(armature.names, armature.parents, armature.translations_m.tolist(), rotations.tolist(), strict=True)
    for node, (name, parent, translation, rotation) in zip(joints, rests, strict=True):
        nodes.append({"name": performer.prefix + name, "translation": translation, "rotation": rotation})
        if parent >= 0:
            nodes[joints[parent]].setdefault("children", []).append(node)
    number = len(document["skins"])
    document["scenes"][0]["nodes"] += [len(nodes), len(nodes) + 1]
    nodes += [{"name": subject, "children": joints[:1]}, {"name": f"{subject} figure", "mesh": number, "skin": number}]
    bone_from_file = np.linalg.inv(armature.bind_matrices)
    bone_from_file[:, :, 3] = [0, 0, 0, 1]  # exactly, as the format demands
    skin = {"name": subject, "joints": joints, "skeleton": joints[0]}
    document["skins"].append(skin | {"inverseBindMatrices": buffer.add(bone_from_file, "MAT4")})
    document["meshes"].append({"name": "figure", "primitives": [_primitive(performer, buffer)]})


def _add_tracks(animation: Table, joints: list[int], armature: Armature, times: int, buffer: _Buffer) -> _GlbTracks:
    def add(node: int, path: str, kind: str) -> int:
        output = buffer.reserve(buffer.accessors[times]["count"], kind)
        animation["channels"].append({"sampler": len(animation["samplers"]), "target": {"node": node, "path": path}})
        animation["samplers"].append({"input": times, "output": output, "interpolation": "LINEAR"})
        return output

    return _GlbTracks(
        add(joints[armature.hips], "translation", "VEC3"), [add(node, "rotation", "VEC4") for node in joints]
    )


def _vrm_extension(armature: Armature) -> Table:
    """What makes the file a VRM Animation as well."""
    if not (armature.rig and armature.rig.name == "vrm"):
        return {}
    humanoid = {"humanBones": {name: {"node": node} for node, name in enumerate(armature.names)}}
    return {"extensionsUsed": [_VRMA], "extensions": {_VRMA: {"specVersion": "1.0", "humanoid": humanoid}}}


def _primitive(performer: Performer, buffer: _Buffer) -> Table:
    clip = performer.clip
    figure = build_figure(clip.skeleton, clip.shape, clip.rest_root_m)
    points_m = y_up_vectors(figure.points_m).astype("<f4")
    bounds = {"min": points_m.min(axis=0).tolist(), "max": points_m.max(axis=0).tolist()}
    first_only = np.array([1, 0, 0, 0])
    attributes = {
        "POSITION": buffer.add(points_m, "VEC3", "<f4", _VERTICES, **bounds),
        "NORMAL": buffer.add(y_up_vectors(figure.normals), "VEC3", "<f4", _VERTICES),
        "JOINTS_0": buffer.add(
            np.outer(performer.armature.carriers[figure.segments], first_only), "VEC4", "u1", _VERTICES
        ),
        "WEIGHTS_0": buffer.add(np.tile(first_only, (len(points_m), 1)), "VEC4", "<f4", _VERTICES),
    }
    indices = buffer.add(figure.triangles.ravel(), "SCALAR", "<u4", _INDICES)
    return {"attributes": attributes, "indices": indices, "material": 0}

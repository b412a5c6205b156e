"""Binary glTF 2.0: an armature, a skinned figure and one animation; in metres, Y up, facing +Z."""

import json
import struct
from collections.abc import Iterator
from typing import Any

import numpy as np

from suitd.base.arrays import Floats
from suitd.base.errors import SuitdError
from suitd.base.version import __version__
from suitd.files.csv_out import Sink
from suitd.files.export.clip import Clip
from suitd.files.export.figure import build_figure
from suitd.files.export.rotations import continuing, y_up_rotations, y_up_vectors
from suitd.geometry.batch import apply, compose, identities, invert, shortest_arcs, to_local, tree_positions

_MAX_BYTES = 2**32 - 1
_COMPONENTS = {"u1": 5121, "<u4": 5125, "<f4": 5126}
_WIDTHS = {"SCALAR": 1, "VEC3": 3, "VEC4": 4, "MAT4": 16}
_VERTICES, _INDICES = 34962, 34963
_XYZW = [1, 2, 3, 0]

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


def write_glb(file: Sink, clip: Clip, t_pose: bool) -> None:
    """glTF keeps each joint's keys together, so every batch of frames is dealt out to places that were set aside."""
    parents, key_count = clip.skeleton.parents, clip.frame_count + t_pose
    # Editors draw a bone along its own Y.
    segment_from_bone = shortest_arcs([0, 1, 0], y_up_vectors(clip.shape.tips_m))
    buffer = _Buffer()
    document = _scene(clip, segment_from_bone, buffer)
    end_s = np.float32((key_count - 1) / clip.rate_hz)
    times = buffer.reserve(key_count, "SCALAR", min=[0.0], max=[float(end_s)])
    tracks = [(0, "translation", buffer.reserve(key_count, "VEC3"))]
    tracks += [(node, "rotation", buffer.reserve(key_count, "VEC4")) for node in range(len(parents))]
    animation = {
        "name": clip.take.name,
        "samplers": [{"input": times, "output": output, "interpolation": "LINEAR"} for _, _, output in tracks],
        "channels": [
            {"sampler": n, "target": {"node": node, "path": path}} for n, (node, path, _) in enumerate(tracks)
        ],
    }
    document |= {
        "animations": [animation],
        "accessors": buffer.accessors,
        "bufferViews": buffer.views,
        "buffers": [{"byteLength": buffer.size}],
    }
    text = json.dumps(document, separators=(",", ":"), allow_nan=False).encode()
    text += b" " * (-len(text) % 4)
    buffer_at = 12 + 8 + len(text) + 8
    if buffer_at + buffer.size > _MAX_BYTES or np.spacing(end_s) > 0.5 / clip.rate_hz:
        raise SuitdError(f"{key_count} frames are too many for glTF's 32 bits; export a part, or at a lower rate")
    file.write(struct.pack("<4sIII4s", b"glTF", 2, buffer_at + buffer.size, len(text), b"JSON") + text)
    file.write(struct.pack("<I4s", buffer.size, b"BIN\0") + b"".join(buffer.known.values()))

    accessors, done = [times, *(output for _, _, output in tracks)], 0
    last = to_local(parents, segment_from_bone)
    for root_m, scene_from_segment in _poses(clip, t_pose):
        rotations = continuing(last, to_local(parents, compose(y_up_rotations(scene_from_segment), segment_from_bone)))
        time_s = np.arange(done, done + len(root_m)) / clip.rate_hz
        for accessor, values in zip(
            accessors, [time_s, y_up_vectors(root_m), *rotations[..., _XYZW].swapaxes(0, 1)], strict=True
        ):
            view = buffer.views[accessor]
            file.seek(buffer_at + view["byteOffset"] + done * (view["byteLength"] // key_count))
            file.write(values.astype("<f4").tobytes())
        done, last = done + len(root_m), rotations[-1]


def _poses(clip: Clip, t_pose: bool) -> Iterator[tuple[Floats, Floats]]:
    if t_pose:
        yield clip.rest_root_m[None], identities(1, len(clip.skeleton.segments))
    for frames in clip.frames():
        yield frames.root_m, frames.scene_from_segment


def _scene(clip: Clip, segment_from_bone: Floats, buffer: _Buffer) -> Table:
    """All but the animation. A segment's index is its node's."""
    parents, count = clip.skeleton.parents, len(clip.skeleton.segments)
    root_m, offsets_m = y_up_vectors(clip.rest_root_m), y_up_vectors(clip.shape.offsets_m)
    bone_from_segment = invert(segment_from_bone)
    translations_m = np.where((parents < 0)[:, None], root_m, apply(bone_from_segment[parents], offsets_m))
    rest_rotations = to_local(parents, segment_from_bone)[:, _XYZW].clip(-1, 1)
    nodes: list[Table] = []
    for node, name in enumerate(clip.skeleton.segments):
        nodes.append(
            {"name": name, "translation": translations_m[node].tolist(), "rotation": rest_rotations[node].tolist()}
        )
        if parents[node] >= 0:
            nodes[parents[node]].setdefault("children", []).append(node)
    nodes += [{"name": clip.subject, "children": [0]}, {"name": f"{clip.subject} figure", "mesh": 0, "skin": 0}]

    bone_from_scene = np.tile(np.eye(4), (count, 1, 1))  # column by column
    bone_from_scene[:, :3, :3] = apply(bone_from_segment[:, None], np.eye(3))
    bone_from_scene[:, 3, :3] = -apply(bone_from_segment, tree_positions(parents, offsets_m, identities(count), root_m))
    skin = {"name": clip.subject, "joints": list(range(count)), "skeleton": 0}
    colour = {"baseColorFactor": [0.45, 0.55, 0.7, 1.0], "metallicFactor": 0.0, "roughnessFactor": 0.7}
    return {
        "asset": {"version": "2.0", "generator": f"suitd {__version__}"},
        "scene": 0,
        "scenes": [{"nodes": [count, count + 1]}],
        "nodes": nodes,
        "skins": [skin | {"inverseBindMatrices": buffer.add(bone_from_scene, "MAT4")}],
        "meshes": [{"name": "figure", "primitives": [_primitive(clip, buffer)]}],
        "materials": [{"name": "figure", "pbrMetallicRoughness": colour}],
    }


def _primitive(clip: Clip, buffer: _Buffer) -> Table:
    figure = build_figure(clip.skeleton, clip.shape, clip.rest_root_m)
    points_m = y_up_vectors(figure.points_m).astype("<f4")
    bounds = {"min": points_m.min(axis=0).tolist(), "max": points_m.max(axis=0).tolist()}
    first_only = np.array([1, 0, 0, 0])
    attributes = {
        "POSITION": buffer.add(points_m, "VEC3", "<f4", _VERTICES, **bounds),
        "NORMAL": buffer.add(y_up_vectors(figure.normals), "VEC3", "<f4", _VERTICES),
        "JOINTS_0": buffer.add(np.outer(figure.segments, first_only), "VEC4", "u1", _VERTICES),
        "WEIGHTS_0": buffer.add(np.tile(first_only, (len(points_m), 1)), "VEC4", "<f4", _VERTICES),
    }
    indices = buffer.add(figure.triangles.ravel(), "SCALAR", "<u4", _INDICES)
    return {"attributes": attributes, "indices": indices, "material": 0}

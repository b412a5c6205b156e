"""A user's model in binary glTF or VRM: its nodes as a rig, and all else of it untouched."""

import json
import struct
import tomllib
from pathlib import Path
from typing import Any

import numpy as np

from suitd.addons.retargeting.naming import RetargetError, map_from_vrm
from suitd.addons.retargeting.rig import Bone, Rig
from suitd.base.errors import SuitdError
from suitd.base.text_file import MAX_SETTINGS_BYTES, read_bytes, read_text

_HEADER, _CHUNK = struct.Struct("<4sII"), struct.Struct("<I4s")
_REMEDY = "export the model again as glTF Binary (.glb)"


class Character:
    """Raises SuitdError."""

    def __init__(self, path: Path, bone_map_path: Path | None = None) -> None:
        self.path = path
        bone_map = _read_bone_map(bone_map_path) if bone_map_path else {}
        chunks = _chunks(path)
        self.binary = chunks.get(b"BIN\0", b"")
        try:
            self.document: dict[str, Any] = json.loads(chunks[b"JSON"].rstrip(b"\0"))
            self.node_of_bone: list[int] = []
            parents = self._walk()
            vrm_nodes = self._vrm_nodes()
            names = self._bone_names(set(vrm_nodes.values()))
            bones = [_bone(self.document["nodes"][node], names[node], parents[node]) for node in self.node_of_bone]
            vrm_map = map_from_vrm({bone: names[node] for bone, node in vrm_nodes.items()}) if vrm_nodes else {}
            self.rig = Rig(bones, vrm_map | bone_map)
        except RetargetError as error:
            raise SuitdError(f"{path}: {str(error).replace('in a bone map', 'in a file for --bone-map')}") from None
        except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError) as error:
            raise SuitdError(f"{path}: its scene is damaged ({error!r}); {_REMEDY}") from None

    def make_animatable(self, bone: int) -> None:
        """glTF animates no node that has a matrix."""
        node, rest = self.document["nodes"][self.node_of_bone[bone]], self.rig.bones[bone]
        if node.pop("matrix", None):
            w, x, y, z = rest.rotation
            node |= {"translation": list(rest.position), "rotation": [x, y, z, w], "scale": list(rest.scale)}

    def _walk(self) -> dict[int, int]:
        """Lists the scene's nodes, parents first. Returns each one's parent as a bone."""
        nodes, scenes = self.document.get("nodes", []), self.document.get("scenes")
        children = {child for node in nodes for child in node.get("children", [])}
        roots = [node for node in range(len(nodes)) if node not in children]
        self.node_of_bone += scenes[self.document.get("scene", 0)].get("nodes", []) if scenes else roots
        parents = dict.fromkeys(self.node_of_bone, -1)
        for bone, node in enumerate(self.node_of_bone):  # which grows meanwhile
            for child in nodes[node].get("children", []):
                if child in parents:
                    raise ValueError(f"node {child} has two parents")
                parents[child] = bone
                self.node_of_bone.append(child)
        return parents

    def _vrm_nodes(self) -> dict[str, int]:
        extensions = self.document.get("extensions", {})
        if "VRMC_vrm" in extensions:
            return {bone: each["node"] for bone, each in extensions["VRMC_vrm"]["humanoid"]["humanBones"].items()}
        listed = extensions.get("VRM", {}).get("humanoid", {}).get("humanBones", [])
        return {each["bone"]: each["node"] for each in listed if each.get("node", -1) >= 0}

    def _bone_names(self, vrm_nodes: set[int]) -> dict[int, str]:
        """A mesh may be called "Head" too, and a VRM's bones need no names of their own."""
        joints = vrm_nodes.union(*(skin["joints"] for skin in self.document.get("skins", [])))
        names: dict[int, str] = {}
        for node in self.node_of_bone:
            table = self.document["nodes"][node]
            name = table.get("name", "") if node in joints or not joints or "mesh" not in table else ""
            names[node] = f"node {node}" if node in vrm_nodes and (not name or name in names.values()) else name
        return names


def _chunks(path: Path) -> dict[bytes, bytes]:
    data = read_bytes(path)
    if len(data) < _HEADER.size or _HEADER.unpack_from(data)[:2] != (b"glTF", 2):
        raise SuitdError(f"{path} is not binary glTF 2, or VRM; {_REMEDY}")
    chunks: dict[bytes, bytes] = {}
    at, end = _HEADER.size, _HEADER.unpack_from(data)[2]
    if end > len(data):
        raise SuitdError(f"{path} is cut short; copy it again, or {_REMEDY}")
    while at + _CHUNK.size <= end:
        length, kind = _CHUNK.unpack_from(data, at)
        at += _CHUNK.size + length
        chunks.setdefault(kind, data[at - length : at])
    return chunks


def _bone(node: dict[str, Any], name: str, parent: int) -> Bone:
    if "matrix" not in node:
        x, y, z, w = node.get("rotation", (0, 0, 0, 1))
        return Bone(name, parent, node.get("translation", (0, 0, 0)), (w, x, y, z), node.get("scale", (1, 1, 1)))
    from scipy.spatial.transform import Rotation  # slow to load, and few models need it

    matrix = np.array(node["matrix"], float).reshape(4, 4).T
    scale = np.linalg.norm(matrix[:3, :3], axis=0) * np.sign(np.linalg.det(matrix[:3, :3]))
    turn = Rotation.from_matrix(matrix[:3, :3] / scale) if scale.all() else Rotation.identity()
    return Bone(name, parent, matrix[:3, 3].tolist(), turn.as_quat(scalar_first=True).tolist(), scale.tolist())


def _read_bone_map(path: Path) -> dict[str, str]:
    remedy = 'write lines such as left_forearm = "Elbow.L"'
    try:
        table = tomllib.loads(read_text(path, most_bytes=MAX_SETTINGS_BYTES))
    except tomllib.TOMLDecodeError as error:
        raise SuitdError(f"{path}: {error}; {remedy}") from None
    for segment, name in table.items():
        if not isinstance(name, str):
            raise SuitdError(f"{path}: {segment} is not a bone's name; {remedy}")
    return table

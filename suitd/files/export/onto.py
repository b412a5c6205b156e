"""A clip as one more animation in a copy of a user's own model."""

import copy
import json
import struct
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from suitd.addons.retargeting.naming import RetargetError
from suitd.addons.retargeting.playback import LOOK_AHEAD_S, ShownPose
from suitd.addons.retargeting.retargeter import Retargeter
from suitd.base.arrays import AnyArray
from suitd.base.errors import SuitdError
from suitd.files.csv_out import Sink
from suitd.files.export.character import Character
from suitd.files.export.clip import Clip
from suitd.geometry.batch import continuous, identities, normalise

_FLOAT = 5126
_KINDS = {1: "SCALAR", 3: "VEC3", 4: "VEC4"}
_MAX_BYTES = 2**32 - 1


class _OntoKeys(NamedTuple):
    """(frame, driven bone, component), with the bones in the rig's order."""

    positions: AnyArray
    rotations: AnyArray


def character_for(
    output: Path, model: str | PathLike[str] | None, bone_map: str | PathLike[str] | None
) -> Character | None:
    """The one that an export's options ask for, if any. Raises SuitdError."""
    if model is None:
        if bone_map is not None:
            raise SuitdError("a bone map names the bones of your own model; give that with --onto")
        return None
    if output.suffix.lower() != ".glb":
        raise SuitdError("your own model is written as binary glTF; end the name in .glb")
    character = Character(Path(model), None if bone_map is None else Path(bone_map))
    if output.exists() and output.samefile(character.path):
        raise SuitdError(f"{output} is the model itself; choose another name")
    return character


def write_onto(file: Sink, clip: Clip, character: Character, t_pose: bool) -> None:
    rig, count = character.rig, clip.frame_count + t_pose
    time_s = (np.arange(count) / clip.rate_hz).astype("<f4")
    if np.spacing(time_s[-1]) > 0.5 / clip.rate_hz or len(character.binary) + count * 700 > _MAX_BYTES:
        raise SuitdError(f"{count} frames are too many for glTF's 32 bits; export a part, or at a lower rate")
    keys = _retargeted(clip, character, t_pose)
    for bone in rig.segment_of:
        character.make_animatable(bone)
    model = _Model(character)
    times = model.add(time_s[:, None], min=[0.0], max=[float(time_s[-1])])
    animation: dict[str, Any] = {"name": model.unused_name(clip.take.name), "samplers": [], "channels": []}
    for column, bone in enumerate(sorted(rig.segment_of)):
        tracks = {"rotation": continuous(normalise(keys.rotations[:, column]))[:, [1, 2, 3, 0]]}
        if not rig.is_carried(rig.segment_of[bone]):
            tracks["translation"] = keys.positions[:, column]
        for path, values in tracks.items():
            target = {"node": character.node_of_bone[bone], "path": path}
            animation["channels"].append({"sampler": len(animation["samplers"]), "target": target})
            animation["samplers"].append({"input": times, "output": model.add(values), "interpolation": "LINEAR"})
    model.document.setdefault("animations", []).append(animation)
    model.write(file)
    if outside := model.outside_files():
        clip.notes.append(f"{character.path.name} refers to {', '.join(outside)}; keep those beside the new file")


def _retargeted(clip: Clip, character: Character, t_pose: bool) -> _OntoKeys:
    skeleton = {
        "subject": clip.subject,
        "segments": clip.skeleton.segments,
        "parents": clip.skeleton.parents.tolist(),
        "offsets": clip.shape.offsets_m.tolist(),
        "sole_segments": clip.skeleton.sole_segments.tolist(),
        "soles": clip.shape.soles_m.tolist(),
    }
    try:
        retargeter = Retargeter(character.rig, skeleton)
    except RetargetError as error:
        raise SuitdError(str(error)) from None
    shape = clip.frame_count + t_pose, len(character.rig.bone_of)
    keys, done = _OntoKeys(np.empty((*shape, 3), "<f4"), np.empty((*shape, 4), "<f4")), 0

    def add_key(shown: ShownPose) -> None:
        nonlocal done
        poses = retargeter.pose(shown, 1 / clip.rate_hz)
        keys.positions[done] = [pose.position for pose in poses]
        keys.rotations[done] = [pose.rotation for pose in poses]
        done += 1

    if t_pose:
        upright = identities(len(clip.skeleton.segments)).tolist()
        add_key(ShownPose(0.0, clip.rest_root_m.tolist(), upright, [1] * len(clip.shape.soles_m), jumps=-1))
    for frames in clip.frames():
        jumps = np.zeros(len(frames.time_s), int) if frames.jumps is None else frames.jumps
        contacts = frames.contacts.copy()
        for ahead in range(1, int(LOOK_AHEAD_S * clip.rate_hz) + 1):
            contacts[:-ahead] |= frames.contacts[ahead:]
        columns = frames.time_s, frames.root_m, frames.scene_from_segment, contacts, jumps
        for row in zip(*(column.tolist() for column in columns), strict=True):
            add_key(ShownPose(*row))
    return keys


class _Model:
    """A copy of a character's file, which grows at the end of its binary chunk."""

    def __init__(self, character: Character) -> None:
        self.document = copy.deepcopy(character.document)
        buffers = self.document.setdefault("buffers", [])
        if not buffers or "uri" in buffers[0]:  # the binary chunk must be the first
            buffers.insert(0, {})
            for view in self.document.get("bufferViews", []):
                view["buffer"] += 1
        self._binary = bytearray(character.binary + bytes(-len(character.binary) % 4))

    def add(self, values: AnyArray, **bounds: list[float]) -> int:
        """Returns the accessor."""
        data = values.astype("<f4").tobytes()
        views, accessors = self.document.setdefault("bufferViews", []), self.document.setdefault("accessors", [])
        kind = _KINDS[values.shape[1]]
        accessors.append(
            {"bufferView": len(views), "componentType": _FLOAT, "count": len(values), "type": kind} | bounds
        )
        views.append({"buffer": 0, "byteOffset": len(self._binary), "byteLength": len(data)})
        self._binary += data
        return len(accessors) - 1

    def unused_name(self, wanted: str) -> str:
        taken = {each.get("name") for each in self.document.get("animations", [])}
        names = [wanted, *(f"{wanted} {number}" for number in range(2, len(taken) + 2))]
        return next(name for name in names if name not in taken)

    def outside_files(self) -> list[str]:
        uris = [each.get("uri", "data:") for each in self.document["buffers"] + self.document.get("images", [])]
        return [uri for uri in uris if not uri.startswith("data:")]

    def write(self, file: Sink) -> None:
        self.document["buffers"][0]["byteLength"] = len(self._binary)
        text = json.dumps(self.document, separators=(",", ":")).encode()
        text += b" " * (-len(text) % 4)
        file.write(struct.pack("<4sIII4s", b"glTF", 2, 28 + len(text) + len(self._binary), len(text), b"JSON") + text)
        file.write(struct.pack("<I4s", len(self._binary), b"BIN\0") + self._binary)

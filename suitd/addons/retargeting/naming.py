"""Which bone stands for which segment."""

import json
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

_TABLE = json.loads(Path(__file__).with_name("bones.json").read_text(encoding="utf-8"))
PARENTS: dict[str, str] = _TABLE["parents"]
"""The human's segments, parents first. The pelvis's parent is ""."""
CONVENTIONS: dict[str, dict[str, str]] = {each["name"]: each["bones"] for each in _TABLE["conventions"]}


class RetargetError(ValueError):
    """The message names the cause and the remedy."""


def plain_name(name: str) -> str:
    """Without what exporters and importers add or change."""
    letters = re.sub("[^a-z0-9]", "", re.split("[:|]", name)[-1].lower())
    return re.sub("^mixamorig[0-9]*", "", letters)


def map_from_vrm(names_by_vrm_bone: Mapping[str, str]) -> dict[str, str]:
    """A bone map from the one in a VRM model."""
    return {segment: names_by_vrm_bone.get(CONVENTIONS["VRM"].get(segment, ""), "") for segment in PARENTS}


def find_bones(names: Sequence[str], bone_map: Mapping[str, str]) -> dict[str, int]:
    """Indices into `names` by segment, parents first."""
    plain = [plain_name(name) for name in names]
    given = {segment: _given_bone(segment, name, names, plain) for segment, name in bone_map.items()}
    best: dict[str, int] = {}
    for convention in CONVENTIONS.values():
        guessed = {segment: _index(plain, plain_name(name)) for segment, name in convention.items()}
        chosen = {segment: bone for segment, bone in guessed.items() if bone not in given.values()} | given
        found = {segment: chosen[segment] for segment in PARENTS if chosen.get(segment, -1) >= 0}
        if len(found) > len(best):
            best = found
    if missing := [segment for segment in _TABLE["required"] if segment not in best]:
        raise RetargetError(f"no bone was found for {', '.join(missing)}; name them in a bone map")
    if len(set(best.values())) < len(best):
        raise RetargetError("the bone map gives one bone to two segments; give each its own")
    return best


def _given_bone(segment: str, name: str, names: Sequence[str], plain: Sequence[str]) -> int:
    if segment not in PARENTS:
        raise RetargetError(f'the bone map has "{segment}", which is no segment; use {", ".join(PARENTS)}')
    bone = _index(names, name) if name in names else _index(plain, plain_name(name))
    if name and bone < 0:
        raise RetargetError(f'the bone map has "{name}" for {segment}, which is no bone; check its spelling')
    return bone


def _index(names: Sequence[str], name: str) -> int:
    return names.index(name) if name and name in names else -1

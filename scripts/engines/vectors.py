"""The golden vectors of docs/engines/retargeting.md, and how an implementation's answers are held against them."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from suitd.addons.retargeting.naming import RetargetError
from suitd.addons.retargeting.playback import Playback, ShownPose
from suitd.addons.retargeting.retargeter import Retargeter
from suitd.addons.retargeting.rig import Bone, Rig
from suitd.sim.gait import soles_from_root

from .characters import DESIGNS, HUMAN, Model
from .walk import lopsided_walk

VECTORS = Path(__file__).parents[2] / "tests" / "data" / "retargeting_v1.json"
TOLERANCE = 1e-4

Table = dict[str, Any]


def python_answers(vectors: Table) -> Table:
    """Each add-on has a runner that answers in this form."""
    return {
        "rigs": [_rig_answer(case, vectors) for case in vectors["rigs"]],
        "playback": _playback_answer(vectors["playback"]),
    }


def _rig_answer(case: Table, vectors: Table) -> Table:
    try:
        rig = Rig([Bone(**bone) for bone in case["bones"]], case["bone_map"])
        retargeter = Retargeter(rig, vectors["skeleton"] | case["skeleton_changes"])
    except RetargetError as error:
        return {"error": str(error)}
    frames = []
    for frame in vectors["frames"]:
        shown = ShownPose(0, frame["root"], frame["q"], frame["contacts"], frame["jumps"])
        poses = retargeter.pose(shown, frame["elapsed_s"], in_place=frame["in_place"])
        frames.append([[pose.bone, *pose.position, *pose.rotation] for pose in poses])
    return {"frames": frames}


def _playback_answer(events: list[Table]) -> list[list[float]]:
    playback, answers = Playback(), []
    for event in events:
        if "pose" in event:
            playback.push(event["pose"], event["now_s"])
        else:
            shown = playback.sample(event["now_s"], event["delay_s"])
            answers.append([shown.time_s, *shown.root, *shown.q[0], shown.contacts[0], shown.jumps] if shown else [])
    return answers


def worst_difference(answers: Table) -> float:
    """From the stored ones. Positions count in shares of the rig's longest offset. Raises AssertionError."""
    vectors = json.loads(VECTORS.read_bytes())
    expected, differences = vectors["answers"], []
    for case, wanted, given in zip(vectors["rigs"], expected["rigs"], answers["rigs"], strict=True):
        assert given.get("error") == wanted.get("error"), f"{case['name']}: {given.get('error')}"
        if "frames" in wanted:
            true, found = np.array(wanted["frames"]), np.array(given["frames"])
            assert np.array_equal(true[..., 0], found[..., 0]), f"{case['name']}: other bones are driven"
            size = max(np.linalg.norm(bone["position"]) for bone in case["bones"])
            signs = np.sign((true[..., 4:] * found[..., 4:]).sum(axis=-1, keepdims=True))
            differences.append(np.abs(true[..., 1:4] - found[..., 1:4]).max() / size)
            differences.append(np.abs(true[..., 4:] - signs * found[..., 4:]).max())
    for wanted, given in zip(expected["playback"], answers["playback"], strict=True):
        assert len(wanted) == len(given), "a pose is shown before the first has come, or none after"
        differences.append(np.abs(np.subtract(wanted, given)).max(initial=0))
    return float(np.max(differences))


def write_vectors() -> None:
    """Only for a change of the specification."""
    shape = HUMAN.shape(1.75)
    skeleton = {
        "subject": "ada",
        "segments": HUMAN.segments,
        "parents": HUMAN.parents,
        "offsets": shape.offsets_m,
        "sole_segments": HUMAN.sole_segments,
        "soles": shape.soles_m,
    }
    inputs = {"version": 1, "skeleton": skeleton, "frames": _frames(), "rigs": _rigs(), "playback": _events()}
    vectors = json.loads(_as_json(inputs))
    VECTORS.write_text(_as_json(vectors | {"answers": python_answers(vectors)}) + "\n", encoding="utf-8")


def _as_json(table: Table) -> str:
    text = json.dumps(table, default=lambda array: array.tolist())
    return json.dumps(json.loads(text, parse_float=lambda number: round(float(number), 7)), separators=(",", ":"))


def _frames() -> list[Table]:
    """Steps of a walk: on the floor, hovering, half way to a step, on it, in the air, after a jump, and in place."""
    shape = HUMAN.shape(1.75)
    walk = lopsided_walk(shape)
    frames = []
    for number, lift_m in enumerate([0, 0.02, 0.06, 0.2, 0.3, -0.01, 0]):
        at = 300 + 23 * number
        heights_m = walk.root_m[at, 2] + soles_from_root(HUMAN, shape, walk.scene_from_segment[[at]])[0, :, 2]
        pose = {"root": np.add(walk.root_m[at], [0, 0, lift_m]), "q": walk.scene_from_segment[at], "t_ns": 0}
        contacts = ((heights_m < 0.015) & (number != 4)).astype(int)
        frames.append(pose | {"contacts": contacts, "jumps": number // 5, "elapsed_s": 0.02, "in_place": number == 6})
    return frames


def _case(name: str, design: str, bone_map: dict[str, str] | None = None, **changes: Table) -> Table:
    """`changes` are to the bones of the segments that they name."""
    model = Model(DESIGNS[design])
    parents = {child: node for node, table in enumerate(model.nodes) for child in table.get("children", [])}
    bones = [
        {
            "name": table["name"],
            "parent": parents.get(node, -1),
            "position": table["translation"],
            "rotation": np.roll(table["rotation"], 1),
            "scale": table["scale"],
        }
        for node, table in enumerate(model.nodes)
    ]
    for segment, change in changes.items():
        bones[model.node_of[segment]] |= change
    return {"name": name, "bones": bones, "bone_map": bone_map or {}, "skeleton_changes": {}}


def _rigs() -> list[Table]:
    renamed = {"left_forearm": {"name": "Elbow.L"}, "pelvis": {"name": "Rig|mixamorig7_Hips"}}
    return [
        *(_case(name, name) for name in ("mixamo", "vrm0", "unreal", "rigify")),
        _case("a whole map", "vrm1", DESIGNS["vrm1"].names),
        _case("a map that adds and removes", "mixamo", {"left_forearm": "elbow_l", "neck": ""}, **renamed),
        _case("unknown names", "vrm1"),
        _case("no such segment", "vrm1", {"tail": "sole0"}),
        _case("no such bone", "unreal", {"head": "skull"}),
        _case("one bone twice", "unreal", {"head": "head", "neck": "head"}),
        _case("uneven scale", "unreal", None, l5={"scale": [1, 2, 1]}),
        _case("a limb of no length", "unreal", None, left_hand={"position": [0, 0, 0]}),
        _case("no soles", "unreal") | {"skeleton_changes": {"sole_segments": [], "soles": []}},
    ]


def _events() -> list[Table]:
    """Uneven delivery, a flipped sign, a jump, a long gap, and a clock that is set back."""
    events: list[Table] = [{"now_s": 0.0, "delay_s": 0.04}]
    stamps_ms = [0, 20, 30, 50, 70, 80, 100, 120, 900, 920, 940, 100, 120, 140]
    arrivals_ms = [9, 23, 51, 52, 74, 95, 103, 127, 905, 924, 946, 965, 984, 1007]
    for number, (stamp_ms, arrival_ms) in enumerate(zip(stamps_ms, arrivals_ms, strict=True)):
        q = np.multiply([np.cos(0.1 * number), 0, np.sin(0.1 * number), 0], -1 if number == 2 else 1)
        pose = {"t_ns": (1_800_000_000_000 + stamp_ms) * 10**6, "root": [0.01 * number, 0, 1], "q": [q]}
        events.append(
            {"now_s": arrival_ms / 1000, "pose": pose | {"contacts": [int(number % 4 == 3)], "jumps": number // 5}}
        )
        events += [{"now_s": arrival_ms / 1000 + 0.0007, "delay_s": delay_s} for delay_s in (0.0, 0.017, 0.04)]
    return events

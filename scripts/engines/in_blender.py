"""Runs with Blender's Python, in a folder with plan.json and the installed add-on. Leaves a report and a frame."""

import json
import math
import os
import sys
import time
import traceback
from pathlib import Path
from typing import Any

import bpy  # before the modules that it brings

# isort: split
import addon_utils
from mathutils import Vector

FOLDER = Path(sys.argv[1])
PLAN = json.loads((FOLDER / "plan.json").read_bytes())


def imported(role: dict[str, Any]) -> Any:
    before = set(bpy.data.objects)
    if role["as_vrm"]:
        bpy.ops.import_scene.vrm(filepath=str(FOLDER / f"{role['design']}.vrm"))
    else:
        bpy.ops.import_scene.gltf(filepath=str(FOLDER / f"{role['design']}.glb"), disable_bone_shape=True)
    return next(each for each in set(bpy.data.objects) - before if each.type == "ARMATURE")


def generated_rigify() -> Any:
    """Rigify's own basic human, with all its controls and constraints, and the markers under its soles."""
    bpy.ops.object.armature_basic_human_metarig_add()
    metarig = bpy.context.object
    bpy.ops.pose.rigify_generate()
    rig = metarig.data.rigify_target_rig
    bpy.context.view_layer.objects.active = rig
    bpy.ops.object.mode_set(mode="EDIT")
    bones = rig.data.edit_bones
    for number, (side, above) in enumerate((side, above) for side in "RL" for above in ("heel.02", "toe")):
        marker = bones.new(f"sole{number}")
        ankle, point = bones[f"DEF-foot.{side}"].head, metarig.data.bones[f"{above}.{side}"].head_local
        marker.head, marker.tail = (ankle.x, point.y, 0), (ankle.x, point.y, 0.05)
        marker.parent = bones[f"DEF-foot.{side}"]
    bpy.ops.object.mode_set(mode="OBJECT")
    return rig


def cast_member(role: dict[str, Any]) -> Any:
    armature = generated_rigify() if role["design"] == "rigify" else imported(role)
    stage = bpy.data.objects.new("stage", None)
    bpy.context.scene.collection.objects.link(stage)
    stage.location = role["place_m"][1], -role["place_m"][0], 0
    stage.rotation_euler.z = math.radians(-role["facing_deg"])
    armature.parent = stage
    armature.suitd.follows = True
    armature.suitd.person = role["person"]
    return armature


def points_of(armature: Any, role: dict[str, Any]) -> list[list[float]]:
    heads = [armature.matrix_world @ armature.pose.bones[name].head for name in role["watched"]]
    return [[-head.y, head.x, head.z] for head in heads]


def render(middle: Any) -> None:
    scene = bpy.context.scene
    bpy.ops.mesh.primitive_plane_add(size=60)
    bpy.ops.object.light_add(type="SUN", rotation=(0.7, 0.3, 0))
    bpy.context.object.data.energy = 3
    bpy.ops.object.camera_add(location=middle + Vector((0, -9, 1.4)), rotation=(math.radians(81), 0, 0))
    scene.camera = bpy.context.object
    scene.render.engine = "CYCLES"
    scene.cycles.samples = 4
    scene.cycles.use_denoising = False
    scene.render.resolution_x, scene.render.resolution_y = 800, 450
    scene.render.filepath = str(FOLDER / "blender.png")
    bpy.ops.render.render(write_still=True)


def main() -> None:
    bpy.ops.wm.read_factory_settings(use_empty=True)
    for name in ("rigify", "io_scene_vrm", "suitd_live"):
        addon_utils.enable(name, default_set=True)
    panel, scene = sys.modules["suitd_live.blender.panel"], bpy.context.scene
    cast = [(cast_member(role), role) for role in PLAN["cast"]]
    scene.suitd.server = PLAN["server"]
    bpy.ops.suitd.connect()

    frames: list[list[dict[str, Any]]] = [[] for _ in cast]
    give_up_s = time.monotonic() + 120
    while (
        len(frames[0]) < PLAN["least_frames"] or frames[0][-1]["time_s"] - frames[0][0]["time_s"] < PLAN["duration_s"]
    ):
        time.sleep(panel.tick())  # without a window, Blender runs no timers
        followers = [panel.session.followers[armature.session_uid] for armature, _ in cast]
        assert time.monotonic() < give_up_s, [panel.session.link.problem, *(each.problem for each in followers)]
        if not all(each.shown for each in followers):
            continue
        if not panel.session.is_recording:
            bpy.ops.suitd.record()
        bpy.context.view_layer.update()
        for own, follower, member in zip(frames, followers, cast, strict=True):
            own.append({"time_s": follower.shown.time_s, "points": points_of(*member)})
    report = {"frames": frames, "people": list(panel.session.link.people), "version": bpy.app.version_string}
    report["problems"] = [each.problem for each in followers if each.problem]
    bpy.ops.suitd.record()
    bpy.ops.suitd.connect()

    action = cast[0][0].animation_data.action
    first, last = map(round, action.frame_range)
    recorded: list[list[dict[str, Any]]] = [[] for _ in cast]
    report["recorded"] = recorded
    for frame in range(first, last + 1):
        scene.frame_set(frame)
        for own, member in zip(recorded, cast, strict=True):
            own.append(
                {"time_s": action["suitd_start_s"] + (frame - first) / scene.render.fps, "points": points_of(*member)}
            )
    places = [armature.matrix_world @ armature.pose.bones[role["watched"][0]].head for armature, role in cast]
    render(sum(places, Vector()) / len(places))
    addon_utils.disable("suitd_live")
    (FOLDER / "report.json").write_text(json.dumps(report))


try:
    main()
except Exception:
    traceback.print_exc()
finally:
    sys.stderr.flush()
    os._exit(0)  # bpy can hang on the way out; the report says whether all went well

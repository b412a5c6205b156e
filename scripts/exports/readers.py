"""Where other programs find an animation's bones: by name, (frame, 3) in metres, with Y up."""

import subprocess
import sys
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from scipy.spatial.transform import Rotation

from exports.asking import ask
from suitd.base.arrays import Floats

Places = dict[str, Floats]

_BLENDER = """
import json, sys
import bpy, numpy

path, rate_hz, count, answer = sys.argv[-4:]
bpy.ops.wm.read_factory_settings(use_empty=True)
scene = bpy.context.scene
scene.render.fps = int(rate_hz)
if path.endswith(".bvh"):
    bpy.ops.import_anim.bvh(filepath=path, global_scale=0.01, use_fps_scale=True)
elif path.endswith(".fbx"):
    bpy.ops.import_scene.fbx(filepath=path)
else:
    bpy.ops.import_scene.gltf(filepath=path)
rigs = [each for each in scene.objects if each.type == "ARMATURE"]
figures = [each for each in scene.objects if each.type == "MESH" and each.find_armature()]
first, last = (round(frame) for frame in rigs[0].animation_data.action.frame_range)
assert last - first + 1 == int(count), f"it has {last - first + 1} frames"
heads, skins = {}, []
for frame in range(first, last + 1):
    scene.frame_set(frame)
    for rig in rigs:
        for bone in rig.pose.bones:
            x, y, z = rig.matrix_world @ bone.head
            heads.setdefault(bone.name, []).append([x, z, -y])
    if frame in (first, last):
        shown = [each.evaluated_get(bpy.context.evaluated_depsgraph_get()) for each in figures]
        points = [each.matrix_world @ point.co for each in shown for point in each.data.vertices]
        skins.append([[x, z, -y] for x, y, z in points])
with open(answer, "w") as file:
    json.dump({"version": bpy.app.version_string, "heads": heads, "skins": skins}, file)
"""
_UFBX = """
import json, os, sys
import ufbx

path, rate_hz, count, answer = sys.argv[-4:]
scene = ufbx.load_file(path, strict=True)
animation, heads, kept = scene.anim, {}, []  # the binding frees what is still in use
for frame in range(int(count)):
    posed = ufbx.evaluate_scene(scene, animation, frame / int(rate_hz))
    nodes = posed.nodes
    kept += [posed, nodes, *nodes]
    for node in kept[-len(nodes):]:
        heads.setdefault(node.name, []).append([cm / 100 for cm in node.node_to_world.c3])
with open(answer, "w") as file:
    json.dump(heads, file)
os._exit(0)
"""
_THREE = """
import fs from "fs";
import * as THREE from "three";
import { FBXLoader } from "three/addons/loaders/FBXLoader.js";
import { GLTFLoader } from "three/addons/loaders/GLTFLoader.js";
const [path, rate, count, answer] = process.argv.slice(-4);
const bytes = new Uint8Array(fs.readFileSync(path)).buffer, isFbx = path.endsWith(".fbx");
const loaded = isFbx ? new FBXLoader().parse(bytes, "") : await new GLTFLoader().parseAsync(bytes, "");
const scene = loaded.scene ?? loaded, mixer = new THREE.AnimationMixer(scene), heads = {};
Object.assign(mixer.clipAction(loaded.animations[0]), { clampWhenFinished: true, loop: THREE.LoopOnce }).play();
for (let frame = 0; frame < count; frame++) {
    mixer.update(frame ? 1 / rate : 0);
    scene.traverse(node => {
        const at = node.getWorldPosition(new THREE.Vector3()).multiplyScalar(isFbx ? 0.01 : 1);
        if (node.isBone) (heads[node.userData.originalName ?? node.userData.name] ??= []).push(at.toArray());
    });
}
fs.writeFileSync(answer, JSON.stringify(heads));
"""


def as_places(found: dict[str, Any]) -> Places:
    return {name: np.array(each) for name, each in found.items()}


def in_blender(python: Path, path: Path, rate_hz: int, count: int) -> Any:
    """`heads` are the places, and `skins` the figures' points in the first and the last frame."""
    return ask([python, "-c", _BLENDER, path, str(rate_hz), str(count)], path.parent)


def in_ufbx(path: Path, rate_hz: int, count: int) -> Places:
    return as_places(ask([sys.executable, "-c", _UFBX, path, str(rate_hz), str(count)], path.parent))


def in_three(node_folder: Path, path: Path, rate_hz: int, count: int) -> Places:
    command: list[str | Path] = ["node", "--input-type=module", "--eval", _THREE, path, str(rate_hz), str(count)]
    return as_places(ask(command, path.parent, cwd=node_folder))


def in_assimp(path: Path) -> Places:
    """From its dump of the nodes and their keys."""
    dump = path.with_suffix(".assxml")
    subprocess.run(["assimp", "dump", path, dump], capture_output=True, check=True)
    document = ElementTree.parse(dump)
    tracks = {each.get("node"): each for each in document.iter("NodeAnim")}
    places: Places = {}

    def numbers(element: ElementTree.Element, tag: str) -> Floats:
        return np.array([(each.text or "").split() for each in element.iterfind(tag)], float)

    def walk(node: ElementTree.Element, parent_cm: Floats, parents_turn: Rotation) -> None:
        name, matrix = node.get("name", ""), numbers(node, "Matrix4").reshape(4, 4)
        offset_cm, turn = matrix[:3, 3], Rotation.from_matrix(matrix[:3, :3])
        if (track := tracks.get(name)) is not None:
            offset_cm, turn = numbers(track, "*/PositionKey"), Rotation.from_quat(numbers(track, "*/RotationKey"))
        at_cm = parent_cm + parents_turn.apply(offset_cm)
        places[name] = at_cm / 100
        for child in node.iterfind("NodeList/Node"):
            walk(child, at_cm, parents_turn * turn)

    walk(next(document.iter("Node")), np.zeros(3), Rotation.identity())
    return places

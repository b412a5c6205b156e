"""A program that prints what ufbx finds in an FBX file. Its Python binding can crash, so it gets a process."""

import json
import os
import sys

import ufbx

path, times_s = sys.argv[1], json.loads(sys.argv[2])
scene = ufbx.load_file(path, strict=True)
kept = [scene]  # the binding frees what is still in use


def keep(value):
    kept.append(value)
    return value


def described(node):
    moments = [keep(ufbx.evaluate_transform(keep(scene.anim), node, time_s)) for time_s in times_s]
    return {
        "parent": keep(node.parent).name,
        "translations": [list(each.translation) for each in moments],
        "rotations": [list(each.rotation) for each in moments],
    }


def columns(matrix):
    return [list(column) for column in (matrix.c0, matrix.c1, matrix.c2, matrix.c3)]


nodes = [keep(node) for node in keep(scene.nodes)]
clusters = [keep(cluster) for cluster in keep(scene.skin_clusters)]
stack, settings = keep(keep(scene.anim_stacks)[0]), keep(scene.settings)
found = {
    "bones": {node.name: described(node) for node in nodes if keep(node.bone)},
    "rest_skinning": [columns(cluster.geometry_to_world) for cluster in clusters],
    "weights": sum(cluster.num_weights for cluster in clusters),
    "points": sum(keep(mesh).num_vertices for mesh in keep(scene.meshes)),
    "unit_m": settings.unit_meters,
    "rate_hz": settings.frames_per_second,
    "end_s": stack.time_end,
    "warnings": len(keep(keep(scene.metadata).warnings)),
}
print(json.dumps(found), flush=True)
os._exit(0)

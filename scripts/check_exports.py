"""Open exports in the programs that they are for, and compare what those show with the truth.

apt-get install blender python3-numpy
npm install --prefix /tmp/gltf gltf-validator
python -m venv /tmp/opensim && /tmp/opensim/bin/pip install opensim
python scripts/check_exports.py --validator /tmp/gltf --opensim /tmp/opensim/bin/python
"""

import argparse
import csv
import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from benchmark_export import record_performance

from suitd.body.skeleton import Skeleton
from suitd.body.skeleton_file import built_in_skeleton
from suitd.files.export.exporter import export
from suitd.geometry.batch import apply, tree_positions
from suitd.sim.performance import Performance

DURATION_S, RATE_HZ = 30, 60
ALLOWED_MM, ALLOWED_DEG = 0.1, 0.1

Finding = tuple[bool, str]

# Each of these runs in another program, and leaves JSON in the file that its last argument names.
_BLENDER = """
import json, sys
import bpy, numpy

numpy.bool = bool  # old glTF importers use it
path, rate_hz, answer = sys.argv[-3:]
bpy.ops.wm.read_factory_settings(use_empty=True)
scene = bpy.context.scene
scene.render.fps = int(rate_hz)
if path.endswith(".bvh"):
    from io_anim_bvh import import_bvh

    import_bvh.open = lambda name, mode: open(name, mode.replace("U", ""))  # 3.4 asks for a mode that Python 3.11 lacks
    bpy.ops.import_anim.bvh(filepath=path, global_scale=0.01, use_fps_scale=True)
else:
    bpy.ops.import_scene.gltf(filepath=path)
(rig,) = [each for each in scene.objects if each.type == "ARMATURE"]
figures = [each for each in scene.objects if each.find_armature() == rig]
first, last = (round(frame) for frame in rig.animation_data.action.frame_range)
found = {"bones": [bone.name for bone in rig.pose.bones], "heads": [], "skins": [], "carriers": []}
for frame in range(first, last + 1):
    scene.frame_set(frame)
    found["heads"].append([list(rig.matrix_world @ bone.head) for bone in rig.pose.bones])
    for figure in figures if frame in (first, last) else []:
        shown = figure.evaluated_get(bpy.context.evaluated_depsgraph_get())
        found["skins"].append([list(shown.matrix_world @ point.co) for point in shown.data.vertices])
        found["carriers"] = [figure.vertex_groups[point.groups[0].group].name for point in figure.data.vertices]
with open(answer, "w") as file:
    json.dump(found, file)
"""
_VALIDATOR = """
const fs = require("fs");
const [path, answer] = process.argv.slice(-2);
require("gltf-validator").validateBytes(new Uint8Array(fs.readFileSync(path)))
    .then(report => fs.writeFileSync(answer, JSON.stringify(report)));
"""
# A model of ball joints that turn about Z, X and Y, as the ISB's do, so that its coordinates are suitd's angles.
_OPENSIM = """
import json, math, sys
import opensim as osim

table, answer = sys.argv[-2:]
model, bodies = osim.Model(), {}
for name, parent in json.loads(sys.argv[-3]).items():
    body = bodies[name] = osim.Body(name, 1, osim.Vec3(0), osim.Inertia(1))
    turns = osim.SpatialTransform()
    for number, axis in enumerate([(0, 0, 1), (1, 0, 0), (0, 1, 0)]):
        turn = turns.updTransformAxis(number)
        turn.append_coordinates(f"{name}_{number}")
        turn.set_axis(osim.Vec3(*axis))
        turn.set_function(osim.LinearFunction(1, 0))
    model.addBody(body)
    model.addJoint(osim.CustomJoint(f"to_{name}", bodies[parent] if parent else model.getGround(), body, turns))
model.finalizeConnections()
model.printToXML("model.osim")
placer, tracker = osim.IMUPlacer(), osim.IMUInverseKinematicsTool()
placer.set_model_file("model.osim")
placer.set_orientation_file_for_calibration(table)
placer.set_output_model_file("placed.osim")
tracker.set_model_file("placed.osim")
tracker.set_orientations_file(table)
tracker.set_time_range(0, -math.inf)
tracker.set_time_range(1, math.inf)
tracker.set_results_directory(".")
tracker.set_output_motion_file("angles.mot")
for tool in (placer, tracker):
    tool.set_sensor_to_opensim_rotations(osim.Vec3(-math.pi / 2, 0, 0))
    tool.run(False)
angles = osim.TimeSeriesTable("angles.mot")
found = {label: angles.getDependentColumn(label).to_numpy().tolist() for label in angles.getColumnLabels()}
with open(answer, "w") as file:
    json.dump({"version": osim.GetVersion(), "angles": found}, file)
"""
_MODEL = {  # each body's parent, and the joint between them if it is one of suitd's ZXY joints
    "pelvis": (None, None),
    "torso": ("pelvis", "trunk"),
    **{
        f"{body}_{side[0]}": (parent.format(side[0]), joint and f"{side}_{joint}")
        for side in ("right", "left")
        for body, parent, joint in [
            ("femur", "pelvis", "hip"),
            ("tibia", "femur_{}", "knee"),
            ("calcn", "tibia_{}", "ankle"),
            ("humerus", "torso", None),
            ("radius", "humerus_{}", "elbow"),
            ("hand", "radius_{}", "wrist"),
        ]
    },
}


def ask(command: list[str | Path], folder: Path, cwd: Path | None = None) -> Any:
    answer = folder / "answer.json"
    answer.unlink(missing_ok=True)
    try:
        result = subprocess.run([*command, answer], cwd=cwd or folder, capture_output=True, text=True, check=False)
    except OSError as error:
        sys.exit(f"cannot run {command[0]}: {error}; --help says what to install")
    if not answer.exists():
        sys.exit(f"{command[0]} failed:\n{result.stdout[-2000:]}\n{result.stderr[-2000:]}")
    return json.loads(answer.read_text())


def check_in_blender(blender: str, path: Path, performance: Performance) -> Iterator[Finding]:
    skeleton = performance.skeleton
    found = ask([blender, "--background", "--python-expr", _BLENDER, "--", path, str(RATE_HZ)], path.parent)
    scene_from_blender = np.array([[0, -1, 0], [1, 0, 0], [0, 0, 1]])  # its figures face -Y
    heads_m = np.array(found["heads"])[:, [found["bones"].index(s) for s in skeleton.segments]] @ scene_from_blender.T
    yield len(heads_m) == 1 + DURATION_S * RATE_HZ, f"Blender has {len(heads_m)} frames, the T-pose included"

    # Every third frame falls on a recorded pose, so that interpolation is no part of the error.
    time_s, offsets_m = np.arange(len(heads_m) - 1) / RATE_HZ, skeleton.shape(1.75).offsets_m
    rotations = performance.scene_from_segment(time_s[:, None], np.arange(len(skeleton.segments)))
    true_m = tree_positions(skeleton.parents, offsets_m, rotations, performance.root_m(time_s))
    errors_mm = 1000 * np.linalg.norm(heads_m[1:] - true_m, axis=-1)
    on_mm, between_mm = errors_mm[::3].max(), errors_mm.max()
    yield on_mm < ALLOWED_MM, f"joints are off by at most {on_mm:.3f} mm, and between poses by {between_mm:.2f} mm"
    rest_mm = 1000 * np.abs(heads_m[0, 1:] - heads_m[0, skeleton.parents[1:]] - offsets_m[1:]).max()
    yield rest_mm < ALLOWED_MM, f"the first frame is the T-pose within {rest_mm:.3f} mm"
    if path.suffix == ".glb":
        carriers = [skeleton.index(name) for name in found["carriers"]]
        first_m, last_m = np.array(found["skins"]) @ scene_from_blender.T
        carried_m = heads_m[-1, carriers] + apply(rotations[-1, carriers], first_m - heads_m[0, carriers])
        skin_mm = 1000 * np.linalg.norm(last_m - carried_m, axis=-1).max()
        yield (
            skin_mm < 10 * ALLOWED_MM,
            f"the figure's {len(carriers)} points follow their bones within {skin_mm:.2f} mm",
        )


def check_with_validator(prefix: Path, path: Path) -> Iterator[Finding]:
    report = ask(["node", "--eval", _VALIDATOR, path], path.parent, cwd=prefix)
    messages = [f"{each['code']} at {each.get('pointer')}" for each in report["issues"]["messages"]]
    yield not messages, f"glTF Validator {report['validatorVersion']} reports {', '.join(messages) or 'nothing'}"


def check_in_opensim(python: Path, take: Path, human: Skeleton) -> Iterator[Finding]:
    table, angles = take.with_suffix(".sto"), take.with_suffix(".csv")
    # Only the walk: in the T-pose this model's shoulders are in gimbal lock, where OpenSim's solver stops short.
    export(take, table, from_s=10, t_pose=True)
    export(take, angles, from_s=10)
    parents = json.dumps({body: parent for body, (parent, _) in _MODEL.items()})
    found = ask([python.absolute(), "-c", _OPENSIM, parents, table], take.parent)
    rows, joints = list(csv.DictReader(angles.read_text().splitlines())), {joint.name: joint for joint in human.joints}
    errors_deg = [
        np.subtract(found["angles"][f"{body}_{number}"][1:], [sign * float(r[f"{name}_{angle}_deg"]) for r in rows])
        for body, (_, name) in _MODEL.items()
        if name
        for number, (angle, sign) in enumerate(zip(joints[name].angles, joints[name].signs, strict=True))
    ]
    worst_deg = np.abs(errors_deg).max()
    yield worst_deg < ALLOWED_DEG, f"OpenSim {found['version']} finds {len(errors_deg)} angles within {worst_deg:.3f}°"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--blender", default="blender", help="the program")
    parser.add_argument("--validator", type=Path, help="the folder into which npm installed gltf-validator")
    parser.add_argument("--opensim", type=Path, help="a Python that has the opensim package")
    options, verdicts = parser.parse_args(), []

    def report(title: str, findings: Iterator[Finding]) -> None:
        for passed, text in findings:
            verdicts.append(passed)
            print(f"{'ok    ' if passed else 'FAILED'} {title}: {text}", flush=True)

    with tempfile.TemporaryDirectory() as folder:
        for skeleton in map(built_in_skeleton, ("human", "pendulum")):
            take = Path(folder) / f"{skeleton.name}.mcap"
            performance = record_performance(take, skeleton, DURATION_S)
            bvh, glb = take.with_suffix(".bvh"), take.with_suffix(".glb")
            for path in (bvh, glb):
                export(take, path, rate_hz=RATE_HZ, t_pose=True)
                report(path.name, check_in_blender(options.blender, path, performance))
            if options.validator:
                report(glb.name, check_with_validator(options.validator, glb))
            if options.opensim and skeleton.is_human:
                report(f"{skeleton.name}.sto", check_in_opensim(options.opensim, take, skeleton))
    for option in ("validator", "opensim"):
        if not getattr(options, option):
            print(f"not checked, for want of --{option}")
    sys.exit(not all(verdicts))


if __name__ == "__main__":
    main()

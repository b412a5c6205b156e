"""OpenSense, on a model of ball joints and on the user's own Rajagopal models."""

import csv
import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from exports.asking import Finding, ask
from suitd.base.arrays import Floats
from suitd.body.skeleton import Skeleton
from suitd.files.export.exporter import export

ALLOWED_DEG, ALLOWED_AT_HIPS_DEG, ALLOWED_RMS_DEG = 0.1, 1.0, 2.0
_WALKING_FROM_S = 10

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
# The export's set-up files, run as docs/export.md says; with the model as it came, if one is named.
_RECIPE = """
import json, sys
import opensim as osim

stock, answer = sys.argv[-2:]
placer = osim.IMUPlacer("walk_placer.xml")
if stock:
    placer.set_model_file(stock)
placer.run(False)
osim.IMUInverseKinematicsTool("walk_ik.xml").run(False)
angles = osim.TimeSeriesTable("walk.mot")
with open(answer, "w") as file:
    json.dump({label: angles.getDependentColumn(label).to_numpy().tolist() for label in angles.getColumnLabels()}, file)
"""
_RAJAGOPAL = {  # a coordinate, and the CSV's angle that means the same
    "hip_flexion": "hip_flexion",
    "hip_adduction": "hip_adduction",
    "hip_rotation": "hip_internal_rotation",
    "knee_angle": "knee_flexion",
    "ankle_angle": "ankle_dorsiflexion",
    "elbow_flex": "elbow_flexion",
}


def check_in_opensim(python: Path, take: Path, human: Skeleton) -> Iterator[Finding]:
    table, angles = take.with_suffix(".sto"), take.with_suffix(".csv")
    # Only the walk: in the T-pose this model's shoulders are in gimbal lock, where OpenSim's solver stops short.
    export(take, table, from_s=_WALKING_FROM_S, t_pose=True)
    export(take, angles, from_s=_WALKING_FROM_S)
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
    text = f"OpenSim {found['version']} finds {len(errors_deg)} angles within {worst_deg:.3f}°"
    yield Finding(worst_deg < ALLOWED_DEG, text)


def check_on_model(python: Path, take: Path, model: Path) -> Iterator[Finding]:
    """The whole take, with its T-pose, its bow and its turns."""
    export(take, take.with_name("walk.sto"), opensim_model=model, rate_hz=25)
    export(take, take.with_name("walk.csv"), rate_hz=25)
    rows = list(csv.DictReader(take.with_name("walk.csv").read_text().splitlines()))

    def errors_deg(stock: str = "") -> dict[str, Floats]:
        found = ask([python.absolute(), "-c", _RECIPE, stock], take.parent)
        return {
            coordinate: np.array(
                [
                    value - float(row[f"{side}_{angle}_deg"])
                    for side in ("right", "left")
                    for value, row in zip(found[f"{coordinate}_{side[0]}"], rows, strict=True)
                ]
            )
            for coordinate, angle in _RAJAGOPAL.items()
        }

    fitted, stock = errors_deg(), errors_deg(str(model.absolute()))
    for coordinate, each in fitted.items():
        text = f"{coordinate} is off by {_summary(each)}; on the model as it came, {_summary(stock[coordinate])}"
        yield Finding(_rms(each) < ALLOWED_RMS_DEG, text)
    hips_deg = np.abs([each for coordinate, each in fitted.items() if coordinate.startswith("hip")]).max()
    yield Finding(hips_deg < ALLOWED_AT_HIPS_DEG, f"no hip angle is ever more than {hips_deg:.2f}° off")


def _rms(errors_deg: Floats) -> float:
    return float(np.sqrt(np.mean(errors_deg**2)))


def _summary(errors_deg: Floats) -> str:
    return f"{_rms(errors_deg):.2f}° RMS, {np.abs(errors_deg).max():.2f}° at most"

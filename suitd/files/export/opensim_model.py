"""A copy of the user's OpenSim model in which the measured bodies can move, and the set-up of OpenSense's two tools.

Stock models lock or clamp coordinates. OpenSense then bends the free joints to make up for it, and says nothing.
"""

import math
from collections.abc import Collection
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from suitd.base.errors import SuitdError
from suitd.files.csv_out import writing
from suitd.files.export.clip import Clip
from suitd.files.export.sto import measured_bodies

_Y_UP_FROM_SCENE = f"{-math.pi / 2:.9f} 0 0"
_PROXIMAL, _PROXIMAL_WEIGHT = ("pelvis", "torso", "femur", "humerus"), 20


class OpenSimModel:
    """In the format of OpenSim 3 or 4. Raises SuitdError."""

    def __init__(self, path: Path) -> None:
        self.path = path
        keeping_comments = ElementTree.XMLParser(target=ElementTree.TreeBuilder(insert_comments=True))
        try:
            self._document = ElementTree.parse(path, keeping_comments).getroot()
        except OSError as error:
            raise SuitdError(f"{path}: cannot read it: {error.strerror}; check the path") from None
        except (ElementTree.ParseError, ValueError, LookupError) as error:
            raise SuitdError(f"{path} is no OpenSim model ({error}); give an .osim file") from None
        self._joint_to: dict[str, Element] = {}
        self._parent_of: dict[str, str] = {}
        for body in self._document.iterfind("Model/BodySet/objects/Body"):
            for joint in body.iterfind("Joint/*[parent_body]"):  # OpenSim 3
                self._add(joint, body.get("name", ""), _text(joint, "parent_body"))
        for joint in self._document.iterfind("Model/JointSet/objects/*[socket_child_frame]"):
            self._add(joint, _body_at(joint, "socket_child_frame"), _body_at(joint, "socket_parent_frame"))
        if not self._joint_to:
            raise SuitdError(f"{path} holds no joints that suitd can read; open the model in OpenSim 4, and save it")

    def _add(self, joint: Element, child: str, parent: str) -> None:
        self._joint_to[child], self._parent_of[child] = joint, parent

    def fit_to(self, measured: Collection[str]) -> list[str]:
        """Free each joint between the ground and a measured body, and start it from zero. Returns notes."""
        moving: set[str] = set()
        for body in measured:
            while body in self._joint_to and body not in moving:
                moving.add(body)
                body = self._parent_of[body]
        if not moving:
            raise SuitdError(f"{self.path} has none of the bodies {', '.join(measured)}; give a Rajagopal model")
        turns = [turn for body, joint in self._joint_to.items() if body in moving for turn in _rotations_of(joint)]
        changes = {
            "unlocked": [turn for turn in turns if _text(turn, "locked").lower() == "true"],
            "unclamped": [turn for turn in turns if _text(turn, "clamped").lower() == "true"],
            "set to 0 by default": [turn for turn in turns if _text(turn, "default_value").strip("-0.")],
        }
        for turn in turns:
            # The first row is the anatomical position, and OpenSense takes it for the model's default pose.
            for key, value in {"locked": "false", "clamped": "false", "default_value": "0"}.items():
                found = turn.find(key)
                (ElementTree.SubElement(turn, key) if found is None else found).text = value
        notes = [
            f"in the copy of {self.path.name}, these are {change}: {', '.join(each.get('name', '') for each in which)}"
            for change, which in changes.items()
            if which
        ]
        if lacking := [body for body in measured if body not in moving]:
            notes.append(f"{self.path.name} has no body for {', '.join(lacking)}, so OpenSense leaves those out")
        return notes

    def encoded(self) -> bytes:
        return _encoded(self._document)


def companions_of(table: Path) -> tuple[Path, Path, Path]:
    """The model's copy, the IMU Placer's set-up, and that of the inverse kinematics."""
    model, placer, kinematics = (table.with_name(table.stem + end) for end in (".osim", "_placer.xml", "_ik.xml"))
    return model, placer, kinematics


def write_companions(table: Path, model: OpenSimModel, clip: Clip) -> list[str]:
    """For a table that begins with the anatomical position. Returns notes."""
    bodies = measured_bodies(clip)
    notes = model.fit_to(bodies)
    model_path, placer_path, kinematics_path = companions_of(table)
    placed, end_s = f"{table.stem}_placed.osim", clip.start_s + (clip.frame_count - 1) / clip.rate_hz
    contents = {
        model_path: model.encoded(),
        placer_path: _tool(
            "IMUPlacer",
            model_file=model_path.name,
            orientation_file_for_calibration=table.name,
            output_model_file=placed,
        ),
        kinematics_path: _tool(
            "IMUInverseKinematicsTool",
            _weights(bodies),
            model_file=placed,
            orientations_file=table.name,
            time_range=f"{clip.start_s:.6f} {end_s:.6f}",
            results_directory=".",
            output_motion_file=f"{table.stem}.mot",
        ),
    }
    for path, content in contents.items():
        with writing(path) as file:
            file.write(content)
    return notes


def _weights(bodies: list[str]) -> Element:
    """A model's knees and elbows have fewer axes than suitd's. What they cannot follow must not turn the hips."""
    weights = Element("OrientationWeightSet", name="orientation_weights")
    listed = ElementTree.SubElement(weights, "objects")
    for body in bodies:
        weight = ElementTree.SubElement(listed, "OrientationWeight", name=f"{body}_imu")
        ElementTree.SubElement(weight, "weight").text = str(_PROXIMAL_WEIGHT if body.startswith(_PROXIMAL) else 1)
    return weights


def _tool(kind: str, *objects: Element, **properties: str) -> bytes:
    document = Element("OpenSimDocument", Version="40000")
    tool = ElementTree.SubElement(document, kind)
    for key, value in (properties | {"sensor_to_opensim_rotations": _Y_UP_FROM_SCENE}).items():
        ElementTree.SubElement(tool, key).text = value
    tool.extend(objects)
    ElementTree.indent(document)
    return _encoded(document)


def _encoded(document: Element) -> bytes:
    return b'<?xml version="1.0" encoding="UTF-8" ?>\n' + ElementTree.tostring(document, "unicode").encode() + b"\n"


def _text(element: Element, key: str) -> str:
    return element.findtext(key, "").strip()


def _body_at(joint: Element, socket: str) -> str:
    """A joint is plugged into a body, or into a frame of its own that is fixed to one."""
    name = _text(joint, socket).rpartition("/")[2]
    offset = next((frame for frame in joint.iterfind("frames/*") if frame.get("name") == name), None)
    return name if offset is None else _text(offset, "socket_parent").rpartition("/")[2]


def _rotations_of(joint: Element) -> list[Element]:
    """Its coordinates, but for those that only slide, such as the height of the pelvis."""
    coordinates = list(joint.iter("Coordinate"))
    if joint.tag == "CustomJoint":
        axes = [axis for axis in joint.iter("TransformAxis") if axis.get("name", "").startswith("rotation")]
        turning = {name for axis in axes for name in _text(axis, "coordinates").split()}
        return [each for each in coordinates if each.get("name") in turning]
    return coordinates[: {"SliderJoint": 0, "PlanarJoint": 1, "FreeJoint": 3}.get(joint.tag)]

"""OpenSim's table of quaternions, which OpenSense takes in place of sensors' orientations."""

import numpy as np

from suitd.base.errors import SuitdError
from suitd.files.csv_out import Sink, formatted
from suitd.files.export.clip import Clip
from suitd.files.export.rotations import continuing
from suitd.files.export.words import as_words
from suitd.geometry.batch import compose, identities, invert

# The bodies of the Rajagopal model. The forearm's segment pronates, so it is the radius and not the ulna.
_LIMBS = {
    "upper_arm": "humerus",
    "forearm": "radius",
    "hand": "hand",
    "upper_leg": "femur",
    "lower_leg": "tibia",
    "foot": "calcn",
    "toe": "toes",
}
_BODIES = {"t8": "torso"} | {
    f"{side}_{segment}": f"{body}_{side[0]}" for side in ("right", "left") for segment, body in _LIMBS.items()
}


def measured_bodies(clip: Clip) -> list[str]:
    """Only these get a column: OpenSense would fit the model to an inferred segment as if it had been measured."""
    segments = [name for name, measured in zip(clip.skeleton.segments, clip.measured, strict=True) if measured]
    if not segments:
        raise SuitdError(f'no sensor of "{clip.subject}" gave data in this take; choose another subject or take')
    bodies = _BODIES if clip.skeleton.is_human else {}
    return as_words(bodies.get(segment, segment) for segment in segments)


def write_sto(file: Sink, clip: Clip, t_pose: bool) -> None:
    """Each column turns a body from the anatomical position into the scene, so that position is all identity."""
    skeleton, shown, names = clip.skeleton, np.flatnonzero(clip.measured), measured_bodies(clip)
    header = [
        f"DataRate={clip.rate_hz:.6f}",
        "DataType=Quaternion",
        "version=3",
        "OpenSimVersion=4.1",  # the first with OpenSense
        "endheader",
        "\t".join(["time", *(f"{name}_imu" for name in names)]),
    ]
    file.write("".join(f"{line}\n" for line in header).encode())
    row, last = "%.6f" + "\t%.8f,%.8f,%.8f,%.8f" * len(shown) + "\n", identities(len(shown))
    if t_pose:  # OpenSense takes the first row for the model's default pose, which is no T
        file.write(formatted(row, np.append(clip.start_s - 1 / clip.rate_hz, last)[None]))
    for frames in clip.frames():
        segment_from_body = compose(frames.segment_from_functional, invert(skeleton.neutral))
        scene_from_body = continuing(last, compose(frames.scene_from_segment[:, shown], segment_from_body[shown]))
        last = scene_from_body[-1]
        file.write(formatted(row, np.column_stack([frames.time_s, scene_from_body.reshape(len(frames.time_s), -1)])))

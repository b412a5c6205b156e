"""A suit's joints as the chain filters take them."""

import numpy as np

from suitd.base.arrays import Floats
from suitd.body.calibration_steps import Suit
from suitd.body.linkage import linkages
from suitd.body.skeleton import Shape
from suitd.engine.sensor import Sensor
from suitd.filters.interface import StatedJoint
from suitd.geometry.batch import apply
from suitd.jit.records import Records


def stated_joints(
    suit: Suit, shape: Shape, sensors: Records[Sensor], sensor_from_segment: Floats
) -> Records[StatedJoint]:
    """By segment. An offset is stated in its segment's frame, so it becomes a lever once the sensor is calibrated."""
    joints = StatedJoint.zeros(len(sensors))
    joints["parent"], joints["lever_m"], joints["parent_lever_m"] = -1, np.nan, np.nan
    stated = np.isin(suit.skeleton.segments, list(suit.sensor_offsets_m)) & sensors["mounted"]
    for i in np.flatnonzero(stated).tolist():
        joints["lever_m"][i] = -apply(sensor_from_segment[i], suit.sensor_offsets_m[suit.skeleton.segments[i]])
    for link in linkages(suit, shape):
        joints["parent"][link.child] = link.parent
        for key, i, lever_m in (
            ("lever_m", link.child, link.child_lever_m),
            ("parent_lever_m", link.parent, link.parent_lever_m),
        ):
            if stated[i]:
                joints[key][link.child] = apply(sensor_from_segment[i], lever_m)
    return joints

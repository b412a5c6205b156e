"""A real server with one calibrated sensor, whose confidence, jumps and floors the test dictates."""

import json
import sys

from tests.support.steady import HEALTHY
from tests.support.wire import MAC

# `suitd`, but with what a file says in place of the engine's own figures.
_PROGRAM = """
import json, pathlib, runpy, sys
import numpy as np
from suitd.engine.cohort import Cohort

orders, poses_of = pathlib.Path(sys.argv.pop(1)), Cohort.poses

def poses_as_ordered(cohort):
    poses = poses_of(cohort)
    confidence_deg, jumps, floors_m = json.loads(orders.read_text())
    for each in (poses, cohort.bodies):
        each.confidence_rad[:], each.jumps[:] = np.radians(confidence_deg), jumps
    ground = cohort.bodies.grounds[0]
    ground["floors_m"][: len(floors_m)], ground["floor_count"] = floors_m, len(floors_m)
    ground["level_m"] = floors_m[-1]
    return poses

Cohort.poses = poses_as_ordered
runpy.run_module("suitd", run_name="__main__")
"""


class Unsure:
    def __init__(self, serve, steady, folder, **tables):
        self._orders = folder / "orders.json"
        self.state(2, 0)
        table = steady.table(**tables) | {"subject": [HEALTHY | {"sensors": {"pelvis": {"id": MAC, "forward": "x"}}}]}
        self.server = steady.start(serve(table, command=[sys.executable, "-c", _PROGRAM, self._orders]))
        assert self.server.api.calibrate("healthy", "pose")["calibrated"]

    def state(self, confidence_deg, jumps, floors_m=(0,)):
        draft = self._orders.with_suffix(".new")
        draft.write_text(json.dumps([confidence_deg, jumps, floors_m]))
        draft.replace(self._orders)

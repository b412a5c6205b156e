"""A real server with one calibrated sensor, whose confidence and jumps the test dictates."""

import json
import os
from pathlib import Path

from tests.support.steady import HEALTHY
from tests.support.wire import MAC

_PATHS = [str(Path(__file__).parents[1] / "plugin"), *filter(None, [os.environ.get("PYTHONPATH")])]


class Unsure:
    def __init__(self, serve, steady, folder, **tables):
        self._orders = folder / "orders.json"
        self.state(2, 0)
        worn = {"sensors": {"pelvis": {"id": MAC, "forward": "x"}}, "stages": ["calibrate", "infer", "unsure"]}
        table = steady.table(**tables) | {
            "subject": [HEALTHY | worn],
            "stage": {"unsure": {"orders": str(self._orders)}},
        }
        self.server = steady.start(serve(table, env={"PYTHONPATH": os.pathsep.join(_PATHS)}))
        assert self.server.api.calibrate("healthy", "pose")["calibrated"]

    def state(self, confidence_deg, jumps):
        draft = self._orders.with_suffix(".new")
        draft.write_text(json.dumps([confidence_deg, jumps]))
        draft.replace(self._orders)

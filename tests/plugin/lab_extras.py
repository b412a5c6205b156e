"""A lab's own plug-ins, laid out as pip would install them. They use the public API alone."""

import time
from pathlib import Path

import numpy as np

import suitd


class Level(suitd.Filter):
    """Tilt from the accelerometer."""

    def new_states(self, sensor_count):
        return np.zeros(sensor_count)

    def update(self, states, readings, estimates):
        x, y, z = readings["acc"].T
        q = np.column_stack([np.sqrt(x * x + y * y + z * z) + z, y, -x, 0 * x])
        estimates["earth_from_sensor"] = q / np.linalg.norm(q, axis=1, keepdims=True)


class Podium(suitd.Stage):
    height_m: float = 1.0

    def run(self, bodies, memory):
        bodies.root_m[:, 2] = self.height_m


class Moody(suitd.Stage):
    """Raises, or takes its time, for as long as a file says so."""

    orders: str

    def run(self, bodies, memory):
        order = Path(self.orders).read_text()
        if order == "raise":
            raise ZeroDivisionError("on purpose")
        time.sleep(float(order or 0))


class Broken(Level):
    def update(self, states, readings, estimates):
        raise IndexError("on purpose")


class TabletopSettings(suitd.InputSettings):
    """Sensors that lie still."""

    acc: tuple[float, float, float]

    def open(self, sensor_ids):
        return Tabletop(sensor_ids, self.acc)


class Tabletop(suitd.Input):
    place = "the table"

    def __init__(self, sensor_ids, acc):
        self.samples = self.blank_samples(len(sensor_ids))
        self.samples["sensor_id"], self.samples["acc"] = sensor_ids, acc

    def poll(self, deliver):
        now_ns = time.monotonic_ns()
        self.samples["device_us"], self.samples["arrival_ns"] = now_ns // 1000, now_ns
        self.samples["counter"] += 1
        deliver(self.samples)

    def dropped(self):
        return {}

    def describe(self):
        return {"kind": "tabletop"}

    def close(self):
        pass


class NewestSettings(suitd.OutputSettings):
    """Shows the first subject's newest pelvis in the status."""

    async def open(self):
        return Newest()


class Newest(suitd.Output):
    pelvis = None

    def send(self, frame):
        poses = frame.groups[0]
        if poses.state[0, 0] == suitd.SegmentState.MEASURED:
            self.pelvis = poses.scene_from_segment[0, 0].tolist()
        self.sent += 1

    def describe(self):
        return {"kind": "newest", "target": "the status", "pelvis": self.pelvis}

    async def close(self):
        pass

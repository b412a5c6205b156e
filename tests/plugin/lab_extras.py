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

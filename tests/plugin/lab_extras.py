"""A lab's own plug-ins, laid out as pip would install them. They use the public API alone."""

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

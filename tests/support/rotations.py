import numpy as np
from scipy.spatial.transform import Rotation


def rotation(q):
    return Rotation.from_quat(np.array(q, float), scalar_first=True)


def wxyz(turn):
    return turn.as_quat(scalar_first=True)


def degrees_between(a, b):
    a, b = np.broadcast_arrays(a, b)
    angles = (rotation(a.reshape(-1, 4)).inv() * rotation(b.reshape(-1, 4))).magnitude()
    return np.degrees(angles).reshape(a.shape[:-1])


def turn(axes, *degrees):
    return wxyz(Rotation.from_euler(axes, degrees, degrees=True))

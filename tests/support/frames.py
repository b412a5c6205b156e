import numpy as np
from scipy.spatial.transform import Rotation

from suitd.base.poses import Frame, Lineup, Poses
from tests.support.rotations import wxyz


def lineup(*subjects):
    offsets_m = np.tile([[0, 0, 0], [0, 0, 0.5], [0.25, 0, 0]], (len(subjects), 1, 1))
    return Lineup(
        subjects,
        ("base", "arm", "tip"),
        np.array([-1, 0, 1]),
        offsets_m,
        np.array([2]),
        np.zeros((len(subjects), 1, 3)),
        ("a", "b"),
        lambda q: q[:, 1, :2],
    )


def random_frame(people, seed=0):
    count = len(people.subjects)
    rotations = wxyz(Rotation.random(3 * count, random_state=seed)).reshape(count, 3, 4)
    root_m, state = np.tile([1.0, -2.0, 0.5], (count, 1)), np.tile(np.uint8([0, 1, 2]), (count, 1))
    return Frame(
        1_800_000_000_123_456_789,
        [Poses(people, np.arange(count) % 2 == 0, root_m, rotations, state, np.ones((count, 1), np.uint8))],
    )

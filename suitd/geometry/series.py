"""Rotations that follow one another in time."""

import numpy as np

from suitd.base.arrays import Floats
from suitd.geometry.batch import compose


def running_product(turns: Floats) -> Floats:
    """Of quaternions along the first axis. By doubling, so that Python loops only a dozen times."""
    span = 1
    while span < len(turns):
        turns = np.concatenate([turns[:span], compose(turns[:-span], turns[span:])])
        span *= 2
    return turns

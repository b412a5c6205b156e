"""Looking things up inside kernels."""

from suitd.base.arrays import Ints
from suitd.jit.compiler import helper


@helper
def place_in(rising: Ints, value: int) -> int:
    """Or -1."""
    low, high = 0, len(rising)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if rising[middle] < value else (low, middle)
    return low if low < len(rising) and rising[low] == value else -1

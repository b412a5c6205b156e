"""Starting spots on a grid, so that people do not stand inside each other."""

import math
from collections.abc import Iterable, Iterator
from functools import cache

from suitd.config.tables import MAX_SUBJECTS

Spot = tuple[float, float]

SPACING_M = 2.0
_CLEAR_M = 0.7 * SPACING_M


def free_spots(taken: Iterable[Spot]) -> Iterator[Spot]:
    """From the origin outwards. Side by side comes before one behind the other."""
    blocked = {near for spot in taken for near in _corners_around(spot) if math.dist(near, spot) < _CLEAR_M}
    return (spot for spot in _grid() if spot not in blocked)


def _corners_around(spot: Spot) -> list[Spot]:
    x, y = (SPACING_M * math.floor(each / SPACING_M) for each in spot)
    return [(x + dx, y + dy) for dx in (0, SPACING_M) for dy in (0, SPACING_M)]


@cache
def _grid() -> list[Spot]:
    reach = math.isqrt(MAX_SUBJECTS) + 2  # whoever is off the grid blocks four of its points at most
    steps = [SPACING_M * step for step in range(reach, -reach - 1, -1)]
    return sorted(((x, y) for x in steps for y in steps), key=lambda spot: math.hypot(1.5 * spot[0], spot[1]))

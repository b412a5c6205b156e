"""Starting spots on a grid, so that people do not stand inside each other."""

import math
from collections.abc import Iterable, Iterator

from suitd.config.tables import MAX_SUBJECTS

Spot = tuple[float, float]

SPACING_M = 2.0
_CLEAR_M = 0.7 * SPACING_M


def free_spots(taken: Iterable[Spot]) -> Iterator[Spot]:
    """From the origin outwards. Side by side comes before one behind the other."""
    others = list(taken)
    reach = math.isqrt(MAX_SUBJECTS) + 2  # whoever is off the grid blocks four of its points at most
    steps = [SPACING_M * step for step in range(reach, -reach - 1, -1)]
    for spot in sorted(((x, y) for x in steps for y in steps), key=lambda spot: math.hypot(1.5 * spot[0], spot[1])):
        if all(math.dist(spot, other) >= _CLEAR_M for other in others):
            yield spot

"""Find the likely layouts: build them up a sensor at a time, and then try all small changes to the best."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations

import numpy as np

from suitd.base.arrays import Floats
from suitd.identify.evidence import Evidence
from suitd.identify.layouts import NOWHERE, UNPLACED, Judge, Layout
from suitd.identify.places import IS_LEG, MIRRORED, PARENTS, PLACES, ancestry, between, part_of

_BEAM, _BEAM_DEPTH = 24, 18.0  # how many partial layouts are kept, and how far below the best
_CHANGED, _CHANGED_DEPTH = 8, 7.0  # the same, of the whole layouts to which changes are tried
_SAME_SEGMENT_GAIN = 2.5  # two sensors on one segment have more
_NEAR_GAIN = 3.2  # with more, there is at most one segment between two sensors
_COUNT = len(PLACES)


def _segments_between(first: int, second: int) -> int:
    """The lower back and the collar bones are too short and too stiff to count."""
    return sum(part_of(PLACES[each]) not in ("l3", "shoulder") for each in between(first, second))


# What is moved to the other side in one go: everything, the legs, all else, or a part with all that hangs on it.
_MIRRORABLE = [
    frozenset(range(_COUNT)),
    frozenset(np.flatnonzero(IS_LEG).tolist()),
    frozenset(np.flatnonzero(~IS_LEG).tolist()),
    *(
        frozenset(each for each in range(_COUNT) if {top, MIRRORED[top]} & set(ancestry(each)))
        for top in range(_COUNT)
        if MIRRORED[top] > top and top in PARENTS
    ),
]

_TOPS = [place for place in range(_COUNT) if MIRRORED[place] != place and MIRRORED[PARENTS[place]] == PARENTS[place]]
_NEAR = [[other for other in range(_COUNT) if _segments_between(place, other) <= 1] for place in range(_COUNT)]


def likely_layouts(evidence: Evidence, judge: Judge, known: Mapping[int, int]) -> dict[Layout, float]:
    """With their scores. `known` has the places of those sensors that are beyond doubt."""
    gain = evidence.closure.gain
    beam = [_tidied(tuple(known.get(sensor, UNPLACED) for sensor in range(len(gain))))]
    for sensor in _outwards(evidence, list(known)):
        grown = {each: judge.score(each) for layout in beam for each in _with_sensor_moved(layout, sensor, gain)}
        beam = _best(grown, _BEAM, _BEAM_DEPTH)

    scores, changed = {layout: judge.score(layout) for layout in beam}, set[Layout]()
    while waiting := [each for each in _best(scores, _CHANGED, _CHANGED_DEPTH) if each not in changed]:
        changed.add(waiting[0])
        for layout in _neighbours(waiting[0], gain):
            if layout not in scores and all(place_of(layout[sensor]) == place for sensor, place in known.items()):
                scores[layout] = judge.score(layout)
    return scores


def place_of(slot: int) -> int:
    return slot % _COUNT if slot >= 0 else slot


def _best(scores: Mapping[Layout, float], count: int, depth: float) -> list[Layout]:
    ranked = sorted(scores, key=scores.__getitem__, reverse=True)[:count]
    return [each for each in ranked if scores[each] > scores[ranked[0]] - depth]


def _outwards(evidence: Evidence, placed: list[int]) -> Iterator[int]:
    """The other sensors, from the liveliest on: each is the one that is best joined to those before it."""
    gain, left = evidence.closure.gain, set(range(evidence.closure.sensor_count)).difference(placed)
    while left:
        closeness = gain[placed].max(axis=0) if placed else np.diag(evidence.closure.unrelated_misfit)
        placed = [*placed, max(left, key=closeness.__getitem__)]
        left.remove(placed[-1])
        yield placed[-1]


def _with_sensor_moved(layout: Layout, sensor: int, gain: Floats) -> Iterator[Layout]:
    sensor_in = {slot: other for other, slot in enumerate(layout) if slot >= 0 and other != sensor}
    slots = [NOWHERE] if sensor_in else []
    places: Sequence[int] = range(_COUNT)
    if sensor_in:
        partner = max(sensor_in, key=lambda slot: gain[sensor, sensor_in[slot]])
        if gain[sensor, sensor_in[partner]] > _NEAR_GAIN:
            places = _NEAR[place_of(partner)]
    for place in places:
        if place not in sensor_in:
            slots.append(place)
        elif gain[sensor, sensor_in[place]] > _SAME_SEGMENT_GAIN:
            slots.append(place + _COUNT * len(layout))
    for slot in slots:
        yield _tidied((*layout[:sensor], slot, *layout[sensor + 1 :]))


def _neighbours(layout: Layout, gain: Floats) -> Iterator[Layout]:
    for sensor in range(len(layout)):
        yield from _with_sensor_moved(layout, sensor, gain)
    for first, second in combinations(range(len(layout)), 2):
        swapped = list(layout)
        swapped[first], swapped[second] = layout[second], layout[first]
        yield tuple(swapped)
    for part in _MIRRORABLE:
        yield tuple(slot - place + MIRRORED[place] if (place := place_of(slot)) in part else slot for slot in layout)
    # A whole limb may be one segment higher or lower than it seems.
    for limb in ({place for place in range(_COUNT) if top in ancestry(place)} for top in _TOPS):
        for step in (-1, 1):
            if all(place_of(slot) + step in limb for slot in layout if place_of(slot) in limb):
                yield tuple(slot + step * (place_of(slot) in limb) for slot in layout)


def _tidied(layout: Layout) -> Layout:
    """With the sensors of each place in its first slots, in the order that they had."""
    slots = [slot for slot in layout if slot >= 0]
    if max(slots, default=0) < _COUNT and len(set(slots)) == len(slots):
        return layout
    tidy, taken = list(layout), [0] * _COUNT
    for sensor in sorted((each for each, slot in enumerate(layout) if slot >= 0), key=layout.__getitem__):
        place = layout[sensor] % _COUNT
        tidy[sensor] = place + _COUNT * taken[place]
        taken[place] += 1
    return tuple(tidy)

"""Where one person wears each sensor, and how sure that is."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from suitd.identify.evidence import Evidence
from suitd.identify.layouts import NOWHERE, Judge, Layout, tree_of
from suitd.identify.outset import HeldSpell, best_excerpt, find_pose, outset_of
from suitd.identify.places import PLACES, POSES, Anatomy
from suitd.identify.search import likely_layouts, place_of
from suitd.identify.sighting import Sighting
from suitd.identify.usual_walk import usual_walk
from suitd.identify.walk import find_walk

SURE = 0.98
"""The chance from which a sensor is placed without a question."""

_OTHER_POSE_LOG_ODDS, _EXPECTED_LOG_ODDS = -3.0, 3.0
# Scores are divided by the first, plus one of the others, since other movements are less well foreseen than a walk.
_CAUTION, _NO_WALK_CAUTION, _NO_WALK_OR_POSE_CAUTION = 1.15, 0.45, 1.4
_PAUSE_S = 0.3
_ODD_CHANCE = 0.5
_WORTH_NAMING = 0.005


@dataclass(frozen=True)
class Placing:
    segment: str | None  # None if the sensor does not seem to be on this person
    chance: float
    spare: bool = False  # another sensor on the same segment is to be used
    rivals: Mapping[str | None, float] = field(default_factory=dict)  # with their chances, the likeliest first
    odd: bool = False  # it fits nowhere better, but does not move as that segment does
    on_this_person: float = 1.0  # the chance, which `chance` takes for granted

    @property
    def sureness(self) -> float:
        """The chance that it is right, with all doubts."""
        return self.chance * self.on_this_person * (_ODD_CHANCE if self.odd else 1.0)

    @property
    def sure(self) -> bool:
        return self.sureness >= SURE

    def doubt(self) -> str | None:
        """Why it is not sure, in words."""
        if self.sure:
            return None
        if self.odd:
            return "it, or one that it hangs on, does not move as that segment does"
        if self.on_this_person < self.chance:
            return "it may be on somebody else"
        rivals = [f"on {name}" if name else "not worn" for name in list(self.rivals)[:2]]
        return f"it may be {' or '.join(rivals) or 'elsewhere'}"


class Span(NamedTuple):
    from_s: float
    to_s: float


@dataclass(frozen=True)
class Wearing:
    placings: tuple[Placing, ...]  # by sensor
    pose: str | None  # the one that was held, if any
    held: HeldSpell | None
    strides: float  # of a walk; zero if there was none
    moves: tuple[Span, ...]  # each unbroken part of that walk, or else the movement that was used

    @property
    def sure(self) -> bool:
        return all(each.sure for each in self.placings)

    def perhaps_mixed(self, beyond_doubt: Collection[int] = ()) -> "Wearing":
        """Any of the other sensors may be somebody else's."""
        placings = enumerate(self.placings)
        doubted = (each if n in beyond_doubt else replace(each, on_this_person=0.5) for n, each in placings)
        return replace(self, placings=tuple(doubted))


@dataclass(frozen=True)
class Foreknowledge:
    """What is known besides the movement. Segments are by sensor."""

    pose: str | None  # the one that was asked for; if none was, standing still does not count as one
    pose_at_s: float | None = None
    known: Mapping[int, str] = field(default_factory=dict)  # the user's word
    expected: Mapping[int, str] = field(default_factory=dict)  # the set-up's, which only clear evidence overrules


def place_sensors(seen: Sighting, anatomy: Anatomy, given: Foreknowledge) -> Wearing:
    walk = find_walk(seen, usual_walk())
    excerpt = seen.during(best_excerpt(seen, walk))
    held = find_pose(seen, walk, given.pose, given.pose_at_s) if given.pose else None
    evidence = Evidence(excerpt, outset_of(excerpt, walk, held), walk, anatomy)
    for sensor, expected in given.expected.items():
        evidence.of_sensors[sensor, PLACES.index(expected)] += _EXPECTED_LOG_ODDS
    likely_pose, other_log_odds = (given.pose, _OTHER_POSE_LOG_ODDS) if held else ("N", -np.inf)  # arms hang on average
    judge = Judge(evidence, np.array([0.0 if each == likely_pose else other_log_odds for each in POSES]))
    scores = likely_layouts(evidence, judge, {sensor: PLACES.index(name) for sensor, name in given.known.items()})

    best = max(scores, key=scores.__getitem__)
    caution = _CAUTION + (1 - (walk.trust if walk else 0.0)) * (_NO_WALK_CAUTION if held else _NO_WALK_OR_POSE_CAUTION)
    weights = np.exp((np.array(list(scores.values())) - scores[best]) / caution)
    places = np.array([[place_of(slot) for slot in layout] for layout in scores])
    placings, odd = [], _odd_sensors(evidence, best, given.known)
    for sensor, slot in enumerate(best):
        chances = np.bincount(places[:, sensor] - NOWHERE, weights / weights.sum(), len(PLACES) + 1).tolist()
        by_segment = dict(sorted(zip([None, *PLACES], chances, strict=True), key=lambda each: -each[1]))
        segment = None if slot == NOWHERE else PLACES[place_of(slot)]
        chance = by_segment.pop(segment)
        rivals = {name: each for name, each in by_segment.items() if each >= _WORTH_NAMING}
        placings.append(Placing(segment, chance, slot >= len(PLACES), rivals, odd=sensor in odd))
    held_pose = POSES[int(judge.score_by_pose(best).argmax())] if held else None
    moves_s = seen.time_s[walk.cycle.instants] if walk else excerpt.time_s
    parts_s = np.split(moves_s, np.flatnonzero(np.diff(moves_s) > _PAUSE_S) + 1)
    moves = tuple(Span(float(each[0]), float(each[-1])) for each in parts_s)
    return Wearing(tuple(placings), held_pose, held, walk.cycle.count if walk else 0.0, moves)


def _odd_sensors(evidence: Evidence, layout: Layout, known: Collection[int]) -> set[int]:
    """The best layout may still be a poor one.

    These sensors do not move as their places would, or hang on a joint that does not hold.
    """
    sensor_in = {slot: sensor for sensor, slot in enumerate(layout) if slot >= 0}
    loose = set[int]()
    for slot, above in reversed(tree_of(frozenset(sensor_in)).links):
        parent, child = sensor_in[above], sensor_in[slot]
        if child not in known and (parent in loose or evidence.comes_apart(parent, child, above, place_of(slot))):
            loose.add(child)
    unlike = {sensor for slot, sensor in sensor_in.items() if evidence.out_of_place[sensor, place_of(slot)]}
    return loose | unlike.difference(known)

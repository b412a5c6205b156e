"""Ways in which one person might wear some sensors, and how likely each is.

A *layout* gives each sensor a slot. A slot is a place, plus len(PLACES) for each sensor that is there before it.
The worn places form a tree, in which each hangs on the nearest one above it. Evidence is about single sensors and about
the tree's links, so the unknown twists can be summed out exactly, from the leaves to the root.
"""

from functools import lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np

from suitd.base.arrays import Floats
from suitd.identify.evidence import Evidence
from suitd.identify.places import LIMBS, PLACES, ancestry, part_of

Layout: TypeAlias = tuple[int, ...]
NOWHERE = -1
"""The slot of a sensor that is not on this person."""
UNPLACED = -2
"""The slot of one that the search has not come to."""

# Log odds, all of them.
_WORN = {"pelvis": 2.5, "l3": -3.0, "t8": 0.5, "head": -0.5, "shoulder": -1.0, "hand": -0.5, "lower_leg": 0.5}
# Some parts are seldom worn without any of certain others.
_COMPANY = {"l3": [{"pelvis"}, {"t8"}], "head": [{"pelvis", "t8"}], "shoulder": [{"t8"}]}
_WITHOUT_COMPANY = -4.0
# Whole suits that are common, although their parts alone would make them rare.
_USUAL_SUITS = {
    frozenset({"pelvis", "upper_leg", "lower_leg", "foot"}): 2.5,
    frozenset({"t8", "upper_leg", "lower_leg"}): 2.0,
    frozenset({"pelvis", "head", "forearm", "lower_leg"}): 3.5,
}
_LOPSIDED, _ONE_LIMB_ONLY = -2.5, -3.0
_SPARES, _ODD_SPARE = {"upper_leg": -4.0, "lower_leg": -4.0}, -8.0
_ON_NOBODY = -12.0
_TINY = 1e-300


class Tree(NamedTuple):
    links: list[tuple[int, int]]  # a slot and the one that it hangs on, children first
    root: int
    log_odds: float  # that somebody wears just these


class _Message(NamedTuple):
    number: int  # stands for the whole branch that it comes from
    log_likelihood: Floats  # (pose, phase, the twist of the sensor that it goes to)


@lru_cache(maxsize=20_000)
def tree_of(slots: frozenset[int]) -> Tree:
    root, *others = sorted(slots)
    links = []
    for slot in reversed(others):
        above = [slot % len(PLACES)] if slot >= len(PLACES) else ancestry(slot)[1:]
        links.append((slot, next((each for each in above if each in slots), root)))
    return Tree(links, root, _log_odds(slots))


def _log_odds(slots: frozenset[int]) -> float:
    worn = {PLACES[slot] for slot in slots if slot < len(PLACES)}
    total = sum(_WORN.get(part_of(place), 0.0) for place in worn)
    total += sum(_SPARES.get(part_of(PLACES[slot % len(PLACES)]), _ODD_SPARE) for slot in slots if slot >= len(PLACES))
    total += _WITHOUT_COMPANY * sum(not worn & others for place in worn for others in _COMPANY.get(part_of(place), ()))
    total += _USUAL_SUITS.get(frozenset(map(part_of, worn)), 0.0)
    for limb in LIMBS:
        left, right = ({part for part in limb if f"{side}_{part}" in worn} for side in ("left", "right"))
        total += max(_LOPSIDED * len(left ^ right), -np.inf if left and right else _ONE_LIMB_ONLY)
    return float(total)


class Judge:
    """Most layouts that are tried share most of their branches, so it remembers those."""

    def __init__(self, evidence: Evidence, pose_log_odds: Floats) -> None:
        self._evidence, self._pose_log_odds = evidence, pose_log_odds
        self._on_nobody = evidence.of_sensors.max(axis=(1, 2, 3, 4)) + _ON_NOBODY
        self._links: dict[tuple[int, int, int, int], Floats] = {}
        self._messages: dict[tuple[int, ...], _Message] = {}

    def score(self, layout: Layout) -> float:
        """The log probability, but for a constant. While sensors are unplaced, it leaves out what people wear."""
        return float(np.logaddexp.reduce(self.score_by_pose(layout)))

    def score_by_pose(self, layout: Layout) -> Floats:
        sensor_in = {slot: sensor for sensor, slot in enumerate(layout) if slot >= 0}
        tree = tree_of(frozenset(sensor_in))
        heard: dict[int, list[_Message]] = {slot: [] for slot in sensor_in}
        for slot, above in tree.links:
            link = sensor_in[above], sensor_in[slot], above, slot % len(PLACES)
            heard[above].append(self._message(link, heard[slot]))
        belief = self._belief(sensor_in[tree.root], tree.root, heard[tree.root])
        total = (most := belief.max()) + (tree.log_odds if UNPLACED not in layout else 0.0)
        if NOWHERE in layout:
            total += self._on_nobody[np.equal(layout, NOWHERE)].sum()
        return np.asarray(np.log(np.exp(belief - most).sum(axis=(1, 2)) + _TINY) + total + self._pose_log_odds)

    def _belief(self, sensor: int, place: int, heard: list[_Message]) -> Floats:
        belief: Floats = self._evidence.of_sensors[sensor, place]
        for message in heard:
            belief = belief + message.log_likelihood
        return belief

    def _message(self, link: tuple[int, int, int, int], heard: list[_Message]) -> _Message:
        """`link` is as `Evidence.of_link` takes it."""
        key = (*link, *[each.number for each in heard])
        if (message := self._messages.get(key)) is None:
            if link not in self._links:
                self._links[link] = self._evidence.of_link(*link)
            belief = self._belief(link[1], link[3], heard)
            passed = np.exp(belief - (most := belief.max())) @ self._links[link]
            message = self._messages[key] = _Message(len(self._messages), np.log(passed + _TINY) + most)
        return message

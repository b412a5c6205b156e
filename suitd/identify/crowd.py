"""Who wears which sensor where, for any number of people who move at the same time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from suitd.identify.closure import JOINED_GAIN
from suitd.identify.kinship import COHERENCE_WORTH, LIKELY_JOINED_GAIN, Kinship
from suitd.identify.layouts import tree_of
from suitd.identify.outset import best_excerpt
from suitd.identify.person import Wearing
from suitd.identify.places import PLACES
from suitd.identify.sighting import Sighting

MOST_SENSORS = 28
"""On one person who is alone. In a crowd, it is one for each place."""
_LEAST_LIVE_SHARE = 0.8
_LYING_RAD_S = 0.04  # a sensor that is hardly ever faster is on a table
_STRAYS_OF_A_MIXTURE = 2  # with so many that fit nowhere, the rest may well be those of two people
_SWAP_WEIGHT = 5.0  # log odds for each unit of gain that two people would lose by swapping a limb


@dataclass(frozen=True)
class FoundWearer:
    sensors: tuple[int, ...]
    wearing: Wearing  # its placings are in the order of `sensors`
    contested: bool = False  # some sensors of somebody who is in doubt would fit here too


@dataclass(frozen=True)
class Crowd:
    wearers: tuple[FoundWearer, ...]
    silent: tuple[int, ...]  # sensors that sent too little, or no accelerations
    lying: tuple[int, ...]  # those that did not move
    alone: tuple[int, ...]  # those that moved with no other


Place = Callable[[Sequence[int]], Wearing]
"""Places these sensors on one person."""


def sort_out(seen: Sighting, place: Place, people: int) -> Crowd:
    """`people` is how many are expected, but there may be more or fewer."""
    excerpt = seen.during(best_excerpt(seen, None))
    heard_instants = max(int(excerpt.live.any(axis=1).sum()), 1)  # a gap that all have is no one sensor's fault
    is_silent = excerpt.live.sum(axis=0) < _LEAST_LIVE_SHARE * heard_instants
    is_lying = ~is_silent & (np.quantile(excerpt.speed_rad_s, 0.97, axis=0) < _LYING_RAD_S)
    silent, lying, usable = (np.flatnonzero(each).tolist() for each in (is_silent, is_lying, ~is_silent & ~is_lying))
    if not usable:
        return Crowd((), tuple(silent), tuple(lying), ())
    kinship = Kinship(excerpt)
    groups = kinship.groups(usable, MOST_SENSORS if people <= 1 else len(PLACES), people)
    wearers = [
        part
        for group in groups
        if len(group) > 1
        for part in _parted(FoundWearer(tuple(group), place(group)), kinship, place)
    ]
    if people > 1:
        wearers = [_doubted_if_mixed(each) for each in wearers]
    wearers = [_doubted(each, wearers, kinship) for each in wearers]
    wearers = [replace(each, contested=_is_contested(each, wearers, kinship)) for each in wearers]
    return Crowd(tuple(wearers), tuple(silent), tuple(lying), tuple(group[0] for group in groups if len(group) == 1))


def _doubted_if_mixed(wearer: FoundWearer) -> FoundWearer:
    strays = sum(each.odd or each.segment is None for each in wearer.wearing.placings)
    return replace(wearer, wearing=wearer.wearing.perhaps_mixed()) if strays >= _STRAYS_OF_A_MIXTURE else wearer


def _surplus(wearer: FoundWearer) -> int:
    return sum(each.spare or each.odd or each.segment is None for each in wearer.wearing.placings)


def _surely_used(wearer: FoundWearer) -> int:
    return sum(each.sure and not each.spare and each.segment is not None for each in wearer.wearing.placings)


def _parted(wearer: FoundWearer, kinship: Kinship, place: Place) -> list[FoundWearer]:
    """People who walk in step may have been taken for one, who then has more sensors than places for them."""
    if _surplus(wearer) < 2:
        return [wearer]
    halves = kinship.groups(wearer.sensors, len(wearer.sensors), people=2, at_least=2)
    if min(map(len, halves)) < 2:
        return [wearer]
    parts = [part for each in halves for part in _parted(FoundWearer(tuple(each), place(each)), kinship, place)]
    return parts if sum(map(_surely_used, parts)) >= _surely_used(wearer) + 2 else [wearer]


def _is_contested(wearer: FoundWearer, everybody: Sequence[FoundWearer], kinship: Kinship) -> bool:
    doubted = [sensor for each in everybody if each is not wearer and not each.wearing.sure for sensor in each.sensors]
    return bool(kinship.gain[list(wearer.sensors)][:, doubted].max(initial=0.0) > LIKELY_JOINED_GAIN)


def _sensors_by_place(wearer: FoundWearer) -> dict[int, int]:
    placings = zip(wearer.sensors, wearer.wearing.placings, strict=True)
    return {PLACES.index(each.segment): sensor for sensor, each in placings if each.segment and not each.spare}


def _doubted(wearer: FoundWearer, everybody: Sequence[FoundWearer], kinship: Kinship) -> FoundWearer:
    """Less sure of each limb that would fit somebody else who is in step nearly as well."""
    ours = _sensors_by_place(wearer)
    others = [each for each in everybody if each is not wearer and kinship.in_step(wearer.sensors, each.sensors)]
    if not others:
        return wearer
    tree = tree_of(frozenset(ours))
    chances = {tree.root: 1.0}
    for below, above in reversed(tree.links):
        chances[below] = chances[above]
        is_joint = kinship.gain[ours[above], ours[below]] > JOINED_GAIN
        gain = kinship.gain if is_joint else COHERENCE_WORTH * kinship.coherence
        for other in others:
            theirs, own_gain = _sensors_by_place(other), gain[ours[above], ours[below]]
            if below in theirs and above in theirs:
                swapped = gain[ours[above], theirs[below]] + gain[theirs[above], ours[below]]
                loss = own_gain + gain[theirs[above], theirs[below]] - swapped
            else:
                loss = own_gain - gain[ours[below], list(other.sensors)].max()
            chances[below] *= float(1 / (1 + np.exp(-_SWAP_WEIGHT * loss)))
    placings = tuple(
        replace(each, on_this_person=each.on_this_person * chances[PLACES.index(each.segment)])
        if each.segment
        else each
        for each in wearer.wearing.placings
    )
    return replace(wearer, wearing=replace(wearer.wearing, placings=placings))

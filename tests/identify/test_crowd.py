"""Telling people apart who pose and walk at the same time."""

from collections import Counter

import numpy as np

from scripts.people.worn import find_worn, true_segment
from suitd.identify.crowd import sort_out
from suitd.identify.person import Foreknowledge, place_sensors
from suitd.identify.places import Anatomy
from suitd.identify.sighting import Sighting
from suitd.lab.sightings import sighting_of
from tests.support.people import LEGS
from tests.support.unlabelled import Unlabelled, walkers

IN_STEP = (13, 14)  # their strides differ by 0.7%, and they go the same way round


def outcomes(people, expected, pose="T"):
    """Counts of (sure, right), and the crowd."""

    def place(sensors):
        return place_sensors(people.seen.of(sensors), Anatomy(), Foreknowledge(pose))

    crowd, counts = sort_out(people.seen, place, expected), Counter()
    for wearer in crowd.wearers:
        (who, _), *_ = Counter(people.people[each] for each in wearer.sensors).most_common()
        for sensor, placing in zip(wearer.sensors, wearer.wearing.placings, strict=True):
            counts[placing.sure, (people.people[sensor], people.segments[sensor]) == (who, placing.segment)] += 1
    return counts, crowd


def test_two_who_are_nearly_in_step():
    assert outcomes(walkers(*IN_STEP), 2)[0] == {(True, True): 34}


def test_a_bystander_is_not_taken_for_the_arms_of_the_one_who_is_expected():
    counts, crowd = outcomes(walkers(*IN_STEP).of(lambda segment, _: segment in LEGS), 1)
    assert (counts, len(crowd.wearers)) == ({(True, True): 14}, 2)


def test_limbs_with_no_joint_to_their_bodies_are_not_surely_handed_out():
    counts, _ = outcomes(walkers(*IN_STEP).of(lambda segment, _: segment in LEGS and "upper" not in segment), 2)
    assert counts[True, False] == 0
    assert counts.total() == 10


def test_real_people_on_treadmills_at_nearly_one_cadence(shared_data):
    parts, segments, people = [], [], []
    for worn in find_worn(shared_data):
        if worn.name in ("stroke_05", "stroke_10", "stroke_11"):
            recordings = worn.read()
            parts.append(sighting_of(list(recordings.values())).during(slice(1000, 1500)))
            segments += map(true_segment, recordings)
            people += [worn.name] * len(recordings)
    keys = ("level_from_sensor", "velocity_gain_m_s", "live")
    seen = Sighting(parts[0].time_s, *(np.concatenate([getattr(each, key) for each in parts], axis=1) for key in keys))
    counts, crowd = outcomes(Unlabelled(seen, segments, people), 3, "N")
    assert counts[True, True] + counts[False, True] == 15
    assert len(crowd.wearers) == 3

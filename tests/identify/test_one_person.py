"""Placing one person's sensors, against the simulator's truth and the maps of real recordings."""

from dataclasses import replace

import numpy as np
import pytest

from scripts.people.worn import find_worn, true_segment
from suitd.files.bvh import read_bvh
from suitd.files.retarget import retarget
from suitd.identify.person import Foreknowledge, place_sensors
from suitd.identify.places import Anatomy
from suitd.lab.found_map import place_recordings
from suitd.lab.sightings import sighting_of
from suitd.sim.imu import HOBBY_NOISE
from suitd.sim.performance import Performance
from tests.support.people import LEGS, SHAPE, person
from tests.support.rig import HUMAN
from tests.support.unlabelled import recordings_of, walkers

ANATOMY = Anatomy()
ARMS = [f"{side}_{part}" for side in ("left", "right") for part in ("upper_arm", "forearm")]


def placed(seen, pose="T", **given):
    return place_sensors(seen, ANATOMY, Foreknowledge(pose, **given))


def segments_of(wearing):
    return [each.segment for each in wearing.placings]


def surely_wrong(wearing, truth):
    return [
        (each.segment, true)
        for each, true in zip(wearing.placings, truth, strict=True)
        if each.sure and each.segment not in (true, None)
    ]


@pytest.mark.parametrize(
    "subset", [HUMAN.full_suit, LEGS, [*LEGS[1:3], *LEGS[4:6], "t8"], ["pelvis", "t8", "head", *ARMS]], ids=len
)
def test_usual_suits_are_placed(subset):
    people = walkers(20).of(lambda segment, _: segment in subset)
    wearing = placed(people.seen)
    assert (segments_of(wearing), wearing.pose) == (people.segments, "T")
    assert sum(not each.sure for each in wearing.placings) <= 1


def test_the_pose_that_was_held_wins_over_the_one_that_was_asked_for():
    segments = [*LEGS, "t8", *ARMS]
    wearing = placed(sighting_of(recordings_of(person("walk", "N"), segments)), "T")
    assert (segments_of(wearing), wearing.pose, wearing.sure) == (segments, "N", True)


@pytest.mark.parametrize("motion", ["squats", "hops", "sitting"])
def test_legs_that_do_the_same_are_not_surely_told_apart(motion):
    wearing = placed(sighting_of(recordings_of(person(motion), LEGS)))
    assert wearing.strides == 0
    assert not wearing.sure
    assert surely_wrong(wearing, LEGS) == []


def test_one_answer_settles_left_and_right():
    """The simulator's pelvis does not sway, so with bare thighs nothing shows the sides."""
    people = walkers(20).of(lambda segment, _: segment in LEGS and "upper" not in segment)
    assert not placed(people.seen).sure
    known = {people.segments.index(each): each for each in ("left_foot", "pelvis")}
    wearing = placed(people.seen, known=known)
    assert (segments_of(wearing), wearing.sure) == (people.segments, True)


def test_the_set_up_decides_what_is_unclear_but_not_what_is_clear():
    people = walkers(20)
    expected = dict(enumerate(people.segments))
    thigh, shank = (people.segments.index(f"left_{part}") for part in ("upper_leg", "lower_leg"))
    expected[thigh], expected[shank] = expected[shank], expected[thigh]
    wearing = placed(people.seen.during(slice(260, None)), None, expected=expected)
    assert (segments_of(wearing), wearing.sure, wearing.pose) == (people.segments, True, None)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda imu: replace(imu, gyr=imu.gyr[:, [1, 0, 2]]),
        lambda imu: replace(imu, gyr=imu.gyr / 2),
        lambda imu: replace(imu, time_s=imu.time_s + 0.55),
    ],
    ids=["axes", "scale", "late"],
)
@pytest.mark.parametrize("segment", ["pelvis", "left_lower_leg"])
def test_a_faulty_sensor_leads_to_no_sure_mistake(spoil, segment):
    recordings = recordings_of(person(), LEGS)
    recordings[LEGS.index(segment)] = spoil(recordings[LEGS.index(segment)])
    assert surely_wrong(placed(sighting_of(recordings)), LEGS) == []


def test_a_sensor_that_drops_out_for_a_moment_is_still_placed():
    recordings = recordings_of(person(), LEGS, to_s=20)
    recordings[2].gyr[700:725] = np.nan
    assert segments_of(placed(sighting_of(recordings))) == list(LEGS)


def test_a_long_gap_in_all_recordings_leaves_none_out():
    recordings = recordings_of(person(), LEGS, to_s=30)
    for each in recordings:
        each.gyr[700:1000] = np.nan
    found = place_recordings(dict(zip(LEGS, recordings, strict=True)), 1.75, "T")
    assert found.sensors == {each: each for each in LEGS}


@pytest.mark.parametrize("clip", ["02_07", "03_03"])
def test_real_motion_that_is_no_plain_walk_on_hobby_boards(shared_data, clip):
    motion = retarget(read_bvh(shared_data / "bvh_cmu" / f"{clip}.bvh"), HUMAN, SHAPE)
    recordings = recordings_of(Performance(HUMAN, SHAPE, motion), HUMAN.full_suit, to_s=28, noise=HOBBY_NOISE)
    assert segments_of(placed(sighting_of(recordings))) == list(HUMAN.full_suit)


@pytest.mark.parametrize("name", ["neura_lower_body", "stroke_10", "gaitmap_feet", "full_body_walk", "cheap_leg"])
def test_real_walks(shared_data, name):
    recordings = next(each for each in find_worn(shared_data) if each.name == name).read()
    found = place_recordings(recordings, 1.72, "N")
    assert [found.placings[each].segment for each in recordings] == list(map(true_segment, recordings))
    assert sum(not each.sure for each in found.placings.values()) <= 1
    assert len(found.sensors) == len(set(map(true_segment, recordings)))

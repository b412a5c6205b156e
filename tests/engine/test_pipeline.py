"""Simulated suits through the whole engine, against the simulator's truth."""

import numpy as np
import pytest

from suitd import SegmentState
from suitd.geometry.batch import to_local
from suitd.sim.gait import soles_from_root
from suitd.sim.room import BAD_NETWORK
from tests.support.rig import HUMAN, Rig, make_engine, suit_table
from tests.support.rotations import degrees_between

SENSED = [HUMAN.index(segment) for segment in HUMAN.full_suit]
SPINE = [HUMAN.index(segment) for segment in ("l5", "l3", "t12", "neck")]


@pytest.mark.parametrize(
    ("room", "limit_deg"), [({}, 1.0), ({"network": BAD_NETWORK}, 1.5), ({"rate_hz": 25}, 2.0), ({"rate_hz": 400}, 1.0)]
)
def test_a_walk_is_tracked_and_the_spine_inferred(room, limit_deg):
    errors = Rig(make_engine(suit_table()), **room).calibrate().errors_deg(20)
    assert errors[:, SENSED].mean() < limit_deg
    assert errors[:, SPINE].mean() < limit_deg + 1


def test_the_pendulum():
    rig = Rig(make_engine(suit_table(["upper", "middle", "lower"], skeleton="pendulum"))).calibrate()
    assert rig.errors_deg(15).mean() < 1.0
    assert rig.tick()[0].root_m.tolist() == [[0, 0, 1.5]]


@pytest.mark.parametrize(("flat_floor", "deepest_m"), [(True, 1e-6), (False, 0.015)])
def test_the_lowest_sole_is_on_the_floor(flat_floor, deepest_m):
    rig = Rig(make_engine(suit_table(), stage={"place": {"flat_floor": flat_floor}})).calibrate()
    _, poses = rig.run(14)
    soles = soles_from_root(HUMAN, rig.subject.shape, np.stack([each.scene_from_segment[0] for each in poses]))
    heights_m = soles[..., 2].min(axis=1) + [each.root_m[0, 2] for each in poses]
    assert np.abs(heights_m).mean() < 0.01 and heights_m.min() > -deepest_m


def test_any_subset_of_sensors_gives_a_finite_pose():
    rng = np.random.default_rng(0)
    subsets = [
        [],
        *([segment] for segment in HUMAN.segments),
        *(rng.choice(HUMAN.segments, n, False) for n in range(2, 23)),
    ]
    rig = Rig(make_engine(*(suit_table(list(map(str, each)), f"s{n}", n) for n, each in enumerate(subsets))))
    poses = rig.run(0.6)[1][-1]
    np.testing.assert_allclose(np.linalg.norm(poses.scene_from_segment, axis=-1), 1, atol=1e-5)
    assert np.isfinite(poses.root_m).all()
    assert (poses.state == [np.where(np.isin(HUMAN.segments, each), 0, 1) for each in subsets]).all()


@pytest.mark.parametrize("segments", [["t8"], ["left_upper_leg", "right_upper_leg"]])
def test_a_bare_pelvis_faces_where_the_sensors_do(segments):
    errors = Rig(make_engine(suit_table(segments))).calibrate().errors_deg(20)
    assert errors[:, 0].mean() < 8


def silencing(sensor_id, from_s, to_s, reboot=False):
    def tamper(samples):
        own, time_s = samples["sensor_id"] == sensor_id, samples["arrival_ns"] * 1e-9
        samples["boot"][own & (time_s > to_s)] += reboot
        return samples[~(own & (time_s > from_s) & (time_s < to_s))]

    return tamper


@pytest.mark.parametrize("segment", ["right_forearm", "head"])
def test_a_silent_sensor_rides_on_its_parent_and_blends_back(segment):
    engine, index = make_engine(suit_table()), HUMAN.index(segment)
    rig = Rig(engine, tamper=silencing(engine.subjects["a"].suit.sensor_ids[segment], 12, 14, reboot=True)).calibrate()
    times, poses = rig.run(17)
    state = np.array([each.state[0, index] for each in poses])
    shown = np.stack([each.scene_from_segment[0] for each in poses])
    assert (state[(times > 12.2) & (times < 14)] == SegmentState.STALE).all()
    assert (state[(times < 12) | (times > 15.3)] == SegmentState.MEASURED).all()
    held = to_local(HUMAN.parents, shown)[state == SegmentState.STALE, index]
    assert degrees_between(held, held[0]).max() < 0.01
    assert degrees_between(shown[1:, index], shown[:-1, index]).max() < 6
    assert rig.errors_deg(20)[:, index].mean() < 4


def test_a_sensor_without_a_compass_comes_back_from_a_reboot_facing_the_right_way():
    engine = make_engine(suit_table(["pelvis", "t8"]))
    tamper = silencing(engine.subjects["a"].suit.sensor_ids["t8"], 12, 17, reboot=True)
    rig = Rig(engine, tamper=tamper, magnetometer=False).calibrate()
    rig.run(20)  # the walker has turned by a right angle meanwhile
    assert rig.errors_deg(22)[:, HUMAN.index("t8")].mean() < 18


def test_a_swapped_sensor_is_not_shown_with_the_old_ones_mounting():
    old = Rig(make_engine(suit_table(["pelvis", "head"]))).calibrate()
    table = suit_table(["pelvis", "head"])
    table["sensors"]["head"] = "02:00:00:00:99:99"
    new = Rig(make_engine(table))
    new.engine.set_calibration("a", old.engine.calibration("a"))
    poses = new.run(1)[1][-1]
    assert not poses.calibrated[0]
    assert poses.state[0, [0, HUMAN.index("head")]].tolist() == [SegmentState.MEASURED, SegmentState.INFERRED]


def test_workers_change_nothing():
    def last_poses(workers):
        rig = Rig(make_engine(*(suit_table(name=f"s{n}", person=n) for n in range(5)), workers=workers))
        rig.run(1)
        groups = rig.tick()
        rig.engine.close()
        assert len(groups) == workers
        return np.concatenate([group.scene_from_segment for group in groups])

    assert (last_poses(1) == last_poses(3)).all()


def test_a_stage_is_added_and_tuned_in_the_configuration():
    def mean_error(time_constant_s):
        tables = {
            "pipeline": {"stages": ["calibrate", "smooth"]},
            "stage": {"smooth": {"time_constant_s": time_constant_s}},
        }
        return (
            Rig(make_engine(suit_table(["pelvis", "left_foot"]), **tables))
            .calibrate()
            .errors_deg(14)[:, HUMAN.index("left_foot")]
            .mean()
        )

    assert mean_error(0.001) < 1.5 < 5 < mean_error(0.1)

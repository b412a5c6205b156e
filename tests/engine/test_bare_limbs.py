"""Thighs and upper arms without a sensor, against the simulator's truth."""

import numpy as np
import pytest

from suitd import SegmentState
from suitd.base.samples import ORIENTATION
from suitd.geometry.batch import apply, invert
from tests.support.courses import SHAPE, sitting_on_a_table
from tests.support.mishaps import LEGS, limbering
from tests.support.rig import HUMAN, Rig, make_engine, suit_table

THIGHS, UPPER_ARMS = ([HUMAN.index(f"{side}_upper_{part}") for side in ("left", "right")] for part in ("leg", "arm"))
NO_THIGHS = [each for each in LEGS if "upper" not in each]


def test_thighs_and_upper_arms_are_found_between_their_neighbours_and_stay_marked():
    worn = [each for each in HUMAN.full_suit if "upper" not in each]
    rig = Rig(make_engine(suit_table(worn)), limbering(SHAPE)).calibrate()
    rig.run(16)
    errors = rig.errors_deg(24).mean(axis=0)
    poses = rig.tick()[0]
    assert errors[THIGHS].max() < 4
    assert errors[UPPER_ARMS].max() < 12
    assert (poses.state[0, THIGHS + UPPER_ARMS] == SegmentState.INFERRED).all()
    assert (errors < 2 * np.degrees(poses.confidence_rad[0]))[THIGHS + UPPER_ARMS].all()


def test_bare_thighs_sit_down_and_stay_seated():
    rig = Rig(make_engine(suit_table(NO_THIGHS)), sitting_on_a_table()).calibrate()
    rig.run(30)
    assert rig.errors_deg(35)[:, THIGHS].mean() < 12


def test_arms_without_sensors_hang():
    poses = Rig(make_engine(suit_table(["t8", *NO_THIGHS]))).calibrate().run(12)[1][-1]
    bones = apply(poses.scene_from_segment[0, UPPER_ARMS], SHAPE.tips_m[UPPER_ARMS])
    assert (bones[:, 2] / np.linalg.norm(bones, axis=1) < -0.95).all()


@pytest.mark.parametrize(("has_acc", "limit_deg"), [(True, 7), (False, 14)])
def test_trackers_that_fuse_on_board_get_thighs_too(has_acc, limit_deg):
    engine = make_engine(suit_table(NO_THIGHS))
    segment_of = {sensor: HUMAN.index(segment) for segment, sensor in engine.subjects["a"].suit.sensor_ids.items()}

    def fused(samples):
        time_s, segments = samples["arrival_ns"] * 1e-9, np.array([segment_of[i] for i in samples["sensor_id"]])
        q = rig.performance.scene_from_segment(time_s, segments)
        samples["kind"], samples["has_acc"], samples["earth_from_sensor"] = ORIENTATION, has_acc, q
        samples["acc"] = has_acc * apply(invert(q), rig.performance.sensor_acceleration(time_s, segments))
        samples["device_us"], samples["has_mag"] = samples["arrival_ns"] // 1000, True
        return samples

    rig = Rig(engine, tamper=fused)
    rig.calibrate().run(14)
    assert rig.errors_deg(20)[:, THIGHS].mean() < limit_deg

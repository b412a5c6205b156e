"""How a tick's steps are run: in blocks, by several workers, and around plug-ins."""

from dataclasses import replace

import numpy as np
import pytest

from suitd.engine.engine import Engine
from suitd.engine.program import Program
from suitd.engine.stage import Stage
from suitd.engine.tick import Tick, at_each_tick, tick_of
from suitd.jit.compiler import kernel
from tests.support.rig import Rig, make_engine, suit_table

LEGS = ("pelvis", "left_upper_leg", "left_lower_leg", "left_foot")


class Idle(Stage):
    def run(self, bodies, memory):
        pass


class Replacing(Stage):
    def run(self, bodies, memory):
        bodies.root_m = bodies.root_m + np.array([0.0, 0.0, 5.0])


def crowd(workers, *plug_ins):
    subjects = make_engine(*(suit_table(LEGS, f"s{n}", n) for n in range(30))).subjects.values()
    return Engine([replace(each, stages=(*each.stages, *plug_ins)) for each in subjects], workers=workers)


def last_poses(engine):
    rig = Rig(engine)
    for _ in range(40):
        rig.tick()
    groups = engine.solve(engine.solved_ns + 1_000_000)
    return [np.concatenate([getattr(each, key) for each in groups]) for key in ("scene_from_segment", "root_m")]


@pytest.mark.parametrize(("workers", "plug_ins"), [(3, ()), (1, (Idle(),)), (2, (Idle(),))])
def test_poses_are_the_same_however_the_work_is_shared_out(workers, plug_ins):
    alone, shared = last_poses(crowd(1)), last_poses(crowd(workers, *plug_ins))
    assert alone[0].std(axis=0).max() > 0.1  # each wears the sensors another way round
    assert all(np.array_equal(*pair) for pair in zip(alone, shared, strict=True))


def test_a_plug_in_that_replaces_an_array_still_changes_the_pose_and_only_once():
    (_, plain_m), (_, raised_m) = last_poses(crowd(1)), last_poses(crowd(1, Replacing()))
    assert raised_m - plain_m == pytest.approx(np.tile([0.0, 0.0, 5.0], (30, 1)))


@kernel
def add_time(totals_s, tick: Tick):
    for row in range(len(totals_s)):
        if totals_s[row] < 0.0:
            raise ValueError("a negative total")
        totals_s[row] += tick.dt_s


def test_a_kernel_that_raises_is_reported_and_the_other_blocks_are_still_done():
    totals_s, faults = np.array([-1.0] + [0.0] * 99), []
    program = Program([lambda rows: at_each_tick(add_time, totals_s[rows])], len(totals_s))
    program.run(tick_of(0, 0.5, 0, 0), lambda _, error: faults.append(str(error)))
    assert (faults, totals_s[0], set(totals_s[50:])) == (["a negative total"], -1.0, {0.5})

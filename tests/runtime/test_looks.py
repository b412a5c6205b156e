"""A crowd's looks are sifted, and its steps still come to what they would with every look."""

import asyncio
from contextlib import ExitStack

import numpy as np
import pytest

from suitd.body.calibration import CalibrationError
from suitd.body.calibration_steps import ForwardStep, PoseStep
from suitd.engine.seating import Seating
from suitd.runtime.looks import Looks
from suitd.runtime.sieve import Interest
from tests.support.rig import HUMAN, make_engine, suit_table
from tests.support.rotations import degrees_between, turn

CROWD = 200
TRUNK = ["pelvis", "t8"]


class Hall:
    """Everybody's sensors are written straight into the engine's records, and only "0" is judged."""

    def __init__(self):
        self.engine = make_engine(*(suit_table(TRUNK, str(n), n) for n in range(CROWD)))
        self.looks, self.suit, self.now_s = Looks(self.engine), self.engine.subjects["0"].suit, 0.0

    async def show(self, lean_deg=0.0, live=True):
        self.now_s += 0.05
        self.engine.solved_ns = round(self.now_s * 1e9)
        for cohort in self.engine.seating.cohorts:
            cohort.bodies.sensors["earth_from_sensor"], cohort.bodies.sensors["live"] = turn("y", lean_deg), live
        self.looks.take_if_due(self.now_s)
        await asyncio.sleep(0)

    async def judge(self, step, interest, script):
        """The result, when it came, and how many looks the step saw. `script` gives `show`'s arguments at a time."""
        began_s, shown = self.now_s, 0
        with ExitStack() as stack:
            self.watch, *_ = (stack.enter_context(self.looks.watch(name, interest)) for name in self.engine.subjects)
            while True:
                await self.show(*script(round(self.now_s - began_s, 2)))
                for snapshot in self.watch.take():
                    shown, self.watch.judged_until_s = shown + 1, snapshot.time_s
                    if (result := step.observe(snapshot)) is not None:
                        return result, self.now_s - began_s, shown

    async def pose(self, script=lambda _: (), timeout_s=10):
        step = PoseStep(self.suit, "T", timeout_s)
        return await self.judge(step, Interest(step.needed), script)


@pytest.fixture(scope="module")
def hall():
    return Hall()


def bow(t_s):
    return (30 * np.sin(np.pi * np.clip((t_s - 0.5) / 3, 0, 1)) ** 2,)


async def test_a_sifted_bow_gives_the_same_calibration_at_the_same_time_from_few_looks(hall):
    held, _, shown = await hall.pose()
    assert shown <= 7
    step = ForwardStep(hall.suit, held, 10)
    sifted, sifted_at_s, few = await hall.judge(step, Interest(step.needed, held.sensors.earth_from_sensor), bow)
    kept = hall.watch.series().snapshots()
    plain, plain_at_s, many = await hall.judge(ForwardStep(hall.suit, held, 10), None, bow)
    assert (sifted, sifted_at_s) == (plain, pytest.approx(plain_at_s))
    assert few <= 6 and len(kept) == many > 40
    assert degrees_between(kept[30].earth_from_sensor[HUMAN.index("t8")], turn("y", *bow(1.5))) < 0.1


async def test_the_backlog_is_the_age_of_the_oldest_unread_look(hall):
    with hall.looks.watch("0", Interest(hall.suit.worn())) as watch:
        for _ in range(11):
            await hall.show()
        assert (hall.looks.backlog_s, hall.looks.any_step_behind()) == (pytest.approx(0.5), True)
        assert len(watch.take()) == 11
    assert hall.looks.backlog_s == 0


async def test_a_twitch_between_two_regular_looks_is_seen(hall):
    _, held_at_s, _ = await hall.pose(lambda t_s: (5.0 * (t_s == 0.5),))
    assert held_at_s > 1.5


async def test_a_short_dropout_is_not_taken_for_a_long_one_nor_a_long_one_missed(hall):
    held, _, _ = await hall.pose()
    step = ForwardStep(hall.suit, held, 1.5)  # it bears 0.75 s of silence
    with pytest.raises(CalibrationError, match="no lean seen"):
        await hall.judge(step, Interest(step.needed, held.sensors.earth_from_sensor), lambda t_s: (0.0, t_s != 0.9))
    with pytest.raises(CalibrationError, match="no data from pelvis"):
        await hall.pose(lambda t_s: (0.0, t_s < 0.3))


async def test_a_step_goes_on_when_others_are_reseated_and_wakes_when_its_subject_leaves():
    hall = Hall()
    everybody = list(hall.engine.subjects.values())
    with hall.looks.watch("5", Interest(hall.suit.worn())) as watch:
        await hall.show()
        hall.engine.adopt(Seating(everybody[3:6], None))
        await hall.show(10.0)
        angles_deg = [degrees_between(each.earth_from_sensor[0], turn("y", 0)) for each in watch.take()]
        assert angles_deg == pytest.approx([0, 10], abs=0.1)
        hall.engine.adopt(Seating(everybody[:1], None))
        await hall.show()
        await asyncio.wait_for(watch.wait(), 5)
        assert watch.take() == []

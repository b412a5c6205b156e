"""Verdicts and remedies on a live engine with a pretend clock, and calibrations that no longer fit on a real server."""

import asyncio
import shutil
from pathlib import Path

import pytest

from suitd.base.sensor_calibration import SensorCalibration
from suitd.body.calibration import CalibrationError
from suitd.files.calibrations import CalibrationStore
from suitd.runtime.core import Core
from suitd.runtime.looks import LOOK_EVERY_S
from suitd.server.calibration import reviewer
from suitd.server.calibration.calibrator import Calibrator, StepRequest
from suitd.server.calibration.refinement_saver import RefinementSaver
from suitd.server.calibration.reviewer import Reviewer
from tests.support.mishaps import limbering, slack_pose
from tests.support.people import LEGS, SHAPE, person
from tests.support.processes import suitd
from tests.support.rig import HUMAN, Rig, make_engine, suit_table
from tests.support.rotations import degrees_between
from tests.support.stored import ADA, FEET, stored_for_ada


class Session:
    """The simulated clock moves on whenever the server's tasks wait for it."""

    def __init__(self, folder, who, segments=HUMAN.full_suit, **options):
        self.rig = Rig(make_engine(suit_table(segments)), who, **options)
        self.core = Core(self.rig.engine)
        self.calibrator = Calibrator(self.core, CalibrationStore(folder), lambda *_: None)
        self._worn = [HUMAN.index(each) for each in segments]

    def _drive(self, work, done=lambda: False):
        async def both():
            task = asyncio.ensure_future(work)
            while not (task.done() or done()):
                if self.core.looks.wanted:
                    self.rig.run(self.rig.now_s + LOOK_EVERY_S - 0.005)
                    self.core.looks.take_if_due(self.rig.now_s)
                for _ in range(10):  # for that look to reach its reader
                    await asyncio.sleep(0)
            task.cancel()
            return None if done() else await task

        return asyncio.run(both())

    def step(self, step, **options):
        return self._drive(self.calibrator.run("a", StepRequest(step=step, **options)))

    def review(self):
        self._drive(Reviewer(self.core, self.calibrator.keeper).run(), lambda: self.verdict()["checked"])
        return self.verdict()

    def verdict(self):
        return self.calibrator.report("a")["verdict"]

    def error_deg(self):
        return self.rig.errors_deg(self.rig.now_s + 2)[-50:, self._worn].mean()


@pytest.fixture
def session(tmp_path, monkeypatch):
    def start(*arguments, **options):
        made = Session(tmp_path, *arguments, **options)

        class PretendTime:
            def __getattr__(self, name):
                return getattr(asyncio, name)

            async def sleep(self, duration_s):
                made.rig.run(made.rig.now_s + min(duration_s, 1) - 0.005)
                await asyncio.sleep(0)

        monkeypatch.setattr(reviewer, "asyncio", PretendTime())
        made.rig.run(2)
        return made

    return start


def codes(verdict):
    return [cause["code"] for cause in verdict["causes"]]


def test_a_sound_calibration_gains_by_its_review_and_ages_with_a_sensors_own(session):
    live = session(person("walk", "T", 0))
    live.step("pose")
    first = live.step("forward")["verdict"]
    assert (first["grade"], first["checked"], first["made_from"]) == ("good", False, "the T pose and a bow")
    assert live.review()["score"] > first["score"]
    with pytest.raises(CalibrationError, match="no remedy"):
        live.step("remedy")
    live.rig.engine.set_sensor_calibration(
        live.rig.subject.suit.sensor_ids["head"], SensorCalibration(acc_bias_m_s2=(1, 0, 0))
    )
    assert codes(live.verdict()) == ["sensor_changed"]


@pytest.mark.parametrize(
    ("held", "asked", "bow_deg", "code"),
    [("N", "T", 0, "wrong_pose"), ("T", "N", 0, "wrong_pose"), ("T", "T", -90, "bow_not_forward")],
)
def test_the_bow_itself_shows_a_mistake_and_one_step_mends_it(session, held, asked, bow_deg, code):
    live = session(person("walk", held, bow_deg))
    live.step("pose", pose=asked)
    answer = live.step("forward")
    assert (codes(answer["verdict"]), answer["verdict"]["grade"], len(answer["warnings"])) == ([code], "poor", 1)
    assert codes(live.step("remedy")["verdict"]) == []
    assert live.error_deg() < 6


def test_the_first_steps_show_a_bow_backwards(session):
    live = session(person("walk", "T", 180), LEGS)
    live.step("pose")
    live.step("forward")
    assert codes(live.review())[0] == "bow_not_forward"
    live.step("remedy")
    assert live.error_deg() < 6


def test_the_first_steps_show_swapped_legs(session):
    def swap(samples):
        ids = samples["sensor_id"]
        number = ids >> 8 & 0xFF
        samples["sensor_id"] = ids + (3 << 8) * ((number > 0) & (number <= 3)) - (3 << 8) * (number > 3)
        return samples

    live = session(person("walk", "T", 0), LEGS, tamper=swap)
    live.step("pose")
    assert codes(live.step("forward")["verdict"]) == []
    verdict = live.review()
    assert (codes(verdict)[0], verdict["remedy"]) == ("sides_swapped", "swap the sensors back")


@pytest.mark.parametrize(("motion", "step"), [("squats", "move"), ("walk", "forward")])
def test_other_movement_will_do(session, motion, step):
    live = session(person(motion), LEGS)
    live.step("pose")
    assert live.step(step, timeout_s=12)["calibrated"]
    assert live.error_deg() < 4


def test_hops_will_not(session):
    live = session(person("hops"), LEGS)
    live.step("pose")
    with pytest.raises(CalibrationError, match="does not show which way is forward"):
        live.step("walk")
    assert live.verdict() is None


def test_a_walk_with_no_pose_says_so(session):
    answer = session(person(), LEGS, magnetometer=False).step("walk", timeout_s=20)
    assert (answer["calibrated"], answer["verdict"]["made_from"]) == (True, "a walk alone, with no pose")


def calibrated(server):
    return [sensor["segment"] for sensor in server.api.subject("ada")["sensors"] if sensor["calibrated"]]


def test_a_stored_verdict_its_remedy_and_what_voids_a_calibration(serve, tmp_path):
    path = stored_for_ada(tmp_path)
    absent = Path(shutil.copy(path, path.with_name("bob.json")))
    server = serve({"subject": [ADA]})
    assert not absent.exists()
    assert "sides_swapped" in [problem["kind"] for problem in server.api.status()["problems"]]
    printed = suitd("calibrate", "--remedy", "--server", server.http)
    assert (printed.returncode, "ada: good" in printed.stdout) == (0, True), printed
    assert server.api.subject("ada")["settings"]["sensors"]["left_foot"]["id"] == FEET["right_foot"]["id"]
    assert len(calibrated(server)) == 2

    for key in ("axes", "gyr_axes", "acc_axes", "mag_axes"):
        server.configure(subject=[ADA | {"sensors": FEET | {"left_foot": FEET["left_foot"] | {key: "y,-x,z"}}}])
        server.api.reload()
        assert calibrated(server) == ["right_foot"], key
        assert "axes of left_foot" in server.api.subject("ada")["calibration"]["error"]
        server.configure()
        server.api.reload()
        assert len(calibrated(server)) == 2
    for height_m, expected in ((1.8, True), (1.4, False), (1.75, True)):
        assert server.api.change_subject("ada", {"height_m": height_m})["calibrated"] == expected

    server.api.remove_subject("ada")
    sensors = {"left_foot": FEET["right_foot"]["id"]}
    assert server.api.add_subject("ada", {"height_m": 1.75, "sensors": sensors})["calibration"]["verdict"] is None
    assert path.with_suffix(".removed").exists()


def test_axes_that_changed_between_two_runs(tmp_path):
    stored_for_ada(tmp_path)
    engine = make_engine(ADA | {"sensors": FEET | {"left_foot": FEET["left_foot"]["id"]}})
    Calibrator(Core(engine), CalibrationStore(tmp_path / "state"), lambda *_: None)
    assert list(engine.calibration("ada")) == ["right_foot"]


def test_a_refinement_and_a_freeze_outlast_a_restart(session, tmp_path):
    def arm_on_disk():
        return CalibrationStore(tmp_path).load("a")["left_upper_arm"].sensor_from_segment

    first = session(limbering(SHAPE, slack_pose()))
    first.step("pose")
    first.step("forward")
    posed, made_at = arm_on_disk(), first.verdict()["made_at"]
    first.rig.run(20)
    asyncio.run(RefinementSaver(first.core, first.calibrator.keeper).save_all())
    assert degrees_between(arm_on_disk(), posed) > 10

    first.step("freeze")
    frozen = first.rig.engine.calibration("a")["left_upper_arm"].sensor_from_segment
    second = session(limbering(SHAPE))
    second.rig.run(14)
    assert second.calibrator.report("a")["frozen"]
    assert second.verdict()["made_at"] == made_at
    assert degrees_between(second.rig.engine.calibration("a")["left_upper_arm"].sensor_from_segment, frozen) < 1e-3
    second.step("refine")
    assert not CalibrationStore(tmp_path).read("a").frozen

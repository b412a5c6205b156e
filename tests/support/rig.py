"""The engine on a pretend clock, fed by the simulator or by hand."""

from functools import cache
from pathlib import Path

import numpy as np

from suitd.base.samples import SAMPLE
from suitd.body.calibration_steps import ForwardStep, PoseStep
from suitd.body.skeleton_file import built_in_skeleton
from suitd.body.walk_fit import calibrate_from_walk
from suitd.body.walk_step import WalkStep
from suitd.config.build import build_config
from suitd.engine.devices import DROPS
from suitd.engine.engine import Engine
from suitd.sim.gait import generated_motion
from suitd.sim.performance import MOVES_FROM_S, POSE_AT_S, Performance
from suitd.sim.room import Actor, Room
from tests.support.rotations import degrees_between
from tests.support.wire import decoded

HUMAN = built_in_skeleton("human")


def suit_table(segments=HUMAN.full_suit, name="a", person=0, **keys):
    sensors = {segment: f"02:00:00:00:{person:02x}:{n:02x}" for n, segment in enumerate(segments)}
    return {"name": name, "height_m": 1.75, "sensors": sensors, **keys}


def make_engine(*subjects, workers=None, **tables):
    return Engine(build_config({"subject": list(subjects), **tables}, Path("test.toml")).subjects, workers=workers)


def dropped(engine):
    return {cause: n for cause, n in zip(DROPS, engine.intake.dropped.tolist(), strict=True) if n}


@cache
def walk(skeleton):
    shape = skeleton.shape(1.75)
    return Performance(skeleton, shape, generated_motion(skeleton, shape))


class Rig:
    """`tamper` may change or thin out the samples before the engine gets them."""

    def __init__(self, engine, performance=None, seed=1, tamper=None, **room):
        self.engine, self.tamper, self.now_s = engine, tamper, 0.0
        self.subject = next(iter(engine.subjects.values()))
        self.performance = performance or walk(self.subject.suit.skeleton)
        actors = [Actor(self.performance, subject.suit.sensor_ids) for subject in engine.subjects.values()]
        self._room, self._made_until_s, self._in_flight = Room(actors, seed=seed, **room), 0.0, np.zeros(0, SAMPLE)

    def tick(self):
        self.now_s = round(self.now_s + 0.01, 2)
        if self.now_s > self._made_until_s - 0.1:
            self._made_until_s += 1.0
            parts = [self._in_flight]
            for traffic in self._room.advance(self._made_until_s):
                datagrams = [each.tobytes() for each in traffic.datagrams]
                samples, _ = decoded(datagrams, (traffic.arrival_s * 1e9).astype(int))
                parts.append(self.tamper(samples) if self.tamper else samples)
            samples = np.concatenate(parts, dtype=SAMPLE)
            self._in_flight = samples[np.argsort(samples["arrival_ns"], kind="stable")]
        due = np.searchsorted(self._in_flight["arrival_ns"], self.now_s * 1e9)
        self.engine.push(self._in_flight[:due])
        self._in_flight = self._in_flight[due:]
        return self.engine.solve(round(self.now_s * 1e9))

    def run(self, until_s):
        """Times, and the first group's poses."""
        times, poses = [], []
        while self.now_s < until_s:
            poses.append(self.tick()[0])
            times.append(self.now_s)
        return np.array(times), poses

    def watch(self, step):
        while (result := step.observe(self.engine.snapshot(self.subject.name))) is None:
            self.run(self.now_s + 0.045)
        return result

    def calibrate(self):
        self.run(POSE_AT_S)
        held = self.watch(PoseStep(self.subject.suit, "T", 10))
        self.engine.set_calibration(self.subject.name, self.watch(ForwardStep(self.subject.suit, held, 10)))
        self.run(MOVES_FROM_S)
        return self

    def calibrate_by_walking(self):
        self.run(POSE_AT_S)
        suit = self.subject.suit
        held = self.watch(PoseStep(suit, "T", 10))
        walked = self.watch(WalkStep(suit, held, 20))
        self.engine.set_calibration(self.subject.name, calibrate_from_walk(suit, self.subject.shape, held, walked))
        return self

    def errors_deg(self, until_s):
        """(tick, segment) for the first subject."""
        times, poses = self.run(until_s)
        shown = np.stack([each.scene_from_segment[0] for each in poses])
        return degrees_between(shown, self.performance.scene_from_segment(times[:, None], np.arange(shown.shape[1])))

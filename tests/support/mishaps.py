"""What goes wrong with a simulated suit: `tamper` functions for a Rig, and performances to try them on."""

import numpy as np

from suitd.body.motion import Motion
from suitd.geometry.batch import apply, compose, from_rotation_vectors, identities, invert, to_global
from suitd.sim.gait import PERIOD_S, generated_motion
from suitd.sim.performance import Performance
from tests.support.rig import HUMAN

LEGS = ["pelvis", *(f"{side}_{part}" for side in ("right", "left") for part in ("upper_leg", "lower_leg", "foot"))]


def seconds(samples):
    return samples["arrival_ns"] * 1e-9


def losing(from_s, for_s):
    return lambda samples: samples[(seconds(samples) < from_s) | (seconds(samples) > from_s + for_s)]


def bending_north(sensor_ids, degrees, from_s, to_s):
    """The field points elsewhere, with its strength and dip as they were. Only for a sensor that is not accelerated."""

    def tamper(samples):
        own = np.isin(samples["sensor_id"], sensor_ids) & (seconds(samples) > from_s) & (seconds(samples) < to_s)
        up = samples["acc"][own] / np.linalg.norm(samples["acc"][own], axis=1, keepdims=True)
        samples["mag"][own] = apply(from_rotation_vectors(up * np.radians(degrees)), samples["mag"][own])
        return samples

    return tamper


def slipping(mounting, axis, degrees, at_s, over_s=0.5):
    """The sensor turns on its strap, about an axis of its segment."""
    turn_rad = apply(np.array(mounting.sensor_from_segment), axis) * np.radians(degrees)

    def tamper(samples):
        own = samples["sensor_id"] == mounting.sensor_id
        share = np.clip((seconds(samples)[own] - at_s) / over_s, 0, 1)
        for key in ("gyr", "acc", "mag"):
            samples[key][own] = apply(from_rotation_vectors(-np.outer(share, turn_rad)), samples[key][own])
        samples["gyr"][own] += np.outer((share > 0) & (share < 1), turn_rad / over_s)
        return samples

    return tamper


def standing():
    return Performance(HUMAN, HUMAN.shape(1.75), Motion(PERIOD_S, np.zeros((600, 3)), identities(600, 23)))


def slack_pose():
    """A T-pose with the arms low and forward, the feet apart and the knees soft."""
    local = identities(len(HUMAN.segments))
    for side, sign in (("left", 1), ("right", -1)):
        for part, degrees in (
            ("upper_arm", [-14 * sign, 0, -9 * sign]),
            ("forearm", [0, 0, -8 * sign]),
            ("upper_leg", [5 * sign, -4, 0]),
            ("lower_leg", [0, 8, 0]),
        ):
            local[HUMAN.index(f"{side}_{part}")] = from_rotation_vectors(np.radians(degrees))
    held = to_global(HUMAN.parents, local)
    held[["foot" in name or "toe" in name for name in HUMAN.segments]] = identities()
    return held


def limbering(shape, held=None):
    """A walk in which the arms, the legs and their ends move about all of their axes."""
    motion, rng = generated_motion(HUMAN, shape), np.random.default_rng(0)
    time_s = np.arange(len(motion.root_m))[:, None] * motion.period_s
    shown = motion.scene_from_segment
    for side in ("left", "right"):
        for part, size_rad, count in (("upper_arm", 0.5, 3), ("hand", 0.4, 1)):
            first = HUMAN.index(f"{side}_{part}")
            turns = from_rotation_vectors(size_rad * np.sin(rng.uniform(3, 6, 3) * time_s + rng.uniform(0, 6, 3)))
            turns = compose(shown[:, first], turns, invert(shown[:, first]))
            shown[:, first : first + count] = compose(turns[:, None], shown[:, first : first + count])
    return Performance(HUMAN, shape, motion, held)


def heading_errors_deg(rig, until_s):
    """(tick, segment), signed."""
    times, poses = rig.run(until_s)
    truth = rig.performance.scene_from_segment(times[:, None], np.arange(len(HUMAN.segments)))
    w, _, _, z = np.moveaxis(compose(np.stack([each.scene_from_segment[0] for each in poses]), invert(truth)), -1, 0)
    return np.degrees(2 * np.arctan(z / w))

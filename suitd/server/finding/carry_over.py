"""A calibration from what the onlooker saw, for the server's own filters, which start only once sensors are assigned.

A mounting is the same for both. Each filter has a heading of its own, so the two are compared at one instant.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from suitd.body.calibration import Calibration, Mounting, Origin
from suitd.body.calibration_steps import BY_COMPASS_RAD, STILL_FOR_S, HeldPose, Snapshot, Suit, mean_snapshot
from suitd.body.neighbours import is_arm
from suitd.body.skeleton import Shape
from suitd.body.verdict import Verdict
from suitd.geometry.batch import angles_between, compose, from_headings
from suitd.identify.onlooker import rearranged
from suitd.identify.person import Wearing
from suitd.server.calibration.jobs import fit_movement

_MOVEMENT_S = 18.0
_LEAD_IN_S = 0.5
# A stored mounting that is this near to what a walk alone gives is still right, and is the more exact of the two.
_UNMOVED_RAD, _UNMOVED_ARM_RAD = np.radians([25, 50])


@dataclass(frozen=True)
class Newcomer:
    """A subject who has just been given the sensors that were found."""

    number: int  # of the wearer
    suit: Suit
    shape: Shape
    now: Snapshot  # in the server's own engine
    in_use: Calibration  # of the sensors that have stayed in their places
    stored: Mapping[int, Mounting]  # by sensor id: the mountings from before


@dataclass(frozen=True)
class Calibrated:
    calibration: Calibration
    verdict: Verdict


def calibrated(
    newcomer: Newcomer, wearing: Wearing, sensor_ids: Sequence[int], seen: Sequence[Snapshot], then: Snapshot
) -> Calibrated:
    """`seen` and `then` are the onlooker's, of these sensors; `then` is at `newcomer.now`. Raises CalibrationError."""
    suit, column_of = newcomer.suit, {sensor_id: column for column, sensor_id in enumerate(sensor_ids)}
    columns = [column_of.get(suit.sensor_ids.get(segment, -1)) for segment in suit.skeleton.segments]

    def between(from_s: float, to_s: float) -> list[Snapshot]:
        return [rearranged(each, columns) for each in seen if from_s <= each.time_s <= to_s]

    held = None
    if wearing.pose and (spell := wearing.held):
        half_s = STILL_FOR_S / 2
        still = between(max(spell.stillest_s - half_s, spell.from_s), min(spell.stillest_s + half_s, spell.to_s))
        held = HeldPose(suit.skeleton.poses[wearing.pose].scene_from_segment, mean_snapshot(still))
    # With no pose, a walk shows how the person stands, and must have no pause in it.
    longest = max(wearing.moves, key=lambda each: each.to_s - each.from_s)
    from_s, to_s = (wearing.moves[0].from_s - _LEAD_IN_S, wearing.moves[-1].to_s) if held else longest
    moving = between(from_s, min(from_s + _MOVEMENT_S, to_s))
    fitted, verdict = fit_movement(suit, newcomer.shape, held, wearing.pose, moving)

    calibration, then = {}, rearranged(then, columns)
    for name, mounting in fitted.items():
        segment = suit.skeleton.index(name)
        scene_from_segment = _shown_at(mounting, segment, moving[-1], then)
        if scene_from_segment is not None and newcomer.now.live[segment]:
            kept = mounting if held else _better(mounting, newcomer, segment)
            calibration[name] = _matched(kept, mounting.origin, segment, newcomer.now, scene_from_segment)
    return Calibrated(calibration if held else _facing_as_before(calibration, newcomer), verdict)


def _facing_as_before(calibration: Calibration, newcomer: Newcomer) -> Calibration:
    """No pose has said which way is x, so the person goes on facing as most segments do now."""
    turns_rad = []
    for name in calibration.keys() & newcomer.in_use.keys():
        earth_from_sensor = newcomer.now.earth_from_sensor[newcomer.suit.skeleton.index(name)]
        shown = newcomer.in_use[name].scene_from_segment(earth_from_sensor)
        turns_rad.append(calibration[name].turn_to_match(earth_from_sensor, shown))
    typical_rad = max(turns_rad, key=lambda each: np.cos(np.subtract(turns_rad, each)).sum(), default=0.0)
    return {name: mounting.turned(typical_rad) for name, mounting in calibration.items()}


def _shown_at(mounting: Mounting, segment: int, fitted: Snapshot, then: Snapshot) -> np.ndarray | None:
    """scene_from_segment. None if the sensor has lost its heading since the fit."""
    shown = mounting.scene_from_segment(then.earth_from_sensor[segment])
    if not then.live[segment]:
        return None
    if then.restarts[segment] != fitted.restarts[segment]:
        return shown if mounting.by_north and then.has_north[segment] else None
    steered_rad = then.compass_turns_rad()[segment] - (mounting.origin.steered_rad if mounting.origin else 0.0)
    return compose(from_headings(-steered_rad), shown)


def _better(walked: Mounting, newcomer: Newcomer, segment: int) -> Mounting:
    if (stored := newcomer.stored.get(walked.sensor_id)) is None:
        return walked
    apart_rad = angles_between(np.array(stored.sensor_from_segment), np.array(walked.sensor_from_segment))
    unmoved_rad = _UNMOVED_ARM_RAD if is_arm(newcomer.suit.skeleton, segment) else _UNMOVED_RAD
    return replace(stored, length_m=None) if apart_rad < unmoved_rad else walked


def _matched(
    mounting: Mounting, fitted: Origin | None, segment: int, now: Snapshot, scene_from_segment: np.ndarray
) -> Mounting:
    turned = mounting.turned(mounting.turn_to_match(now.earth_from_sensor[segment], scene_from_segment))
    origin = replace(fitted or Origin(0.0, BY_COMPASS_RAD), steered_rad=float(now.compass_turns_rad()[segment]))
    return replace(turned, by_north=bool(now.has_north[segment]), origin=origin)

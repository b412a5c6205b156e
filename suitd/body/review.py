"""Test a calibration against movement for the mistakes that people make, and mend them.

The margins are surprises (see `plausibility`). Sound real recordings stay on the right side of zero on all of them.
"""

import itertools
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from suitd.base.arrays import Floats
from suitd.body.calibration import Calibration, CalibrationError
from suitd.body.calibration_steps import HeldPose, Suit
from suitd.body.forward_signs import ForwardSigns
from suitd.body.legs import legs_of
from suitd.body.movement_fit import ASKEW_RAD, MovementFit
from suitd.body.plausibility import Plausibility
from suitd.body.skeleton import Shape
from suitd.body.stance import Stance
from suitd.body.stretch import UP, Stretch
from suitd.body.verdict import Finding, Remedy, Source, Verdict, typical_doubt_deg
from suitd.geometry.batch import apply, compose, from_headings, invert

_GRAVITY_M_S2 = 9.81
_ACC_OFFSET_M_S2 = 0.7  # which may tilt a segment by 4°

_MARGIN = 2.5
_WHOLE_LEGS_MARGIN = 0.8  # only the hips can tell, which are close together
_WHOLE_ARMS_MARGIN = 1.2
_CLEAR_SWAY = 0.35
_SIDEWAYS_RAD = np.radians([*range(50, 140, 10), *range(-130, -40, 10)])
_MENDED_BY_REMEDY = ("wrong_pose", "bow_not_forward", "sides_swapped")


def first_verdict(
    suit: Suit, calibration: Calibration, pose: str | None, forward_from: Source, held: HeldPose | None
) -> Verdict:
    """What can be said before any movement is looked at."""
    verdict = Verdict(pose, forward_from, typical_doubt_deg(calibration))
    return verdict.adding(accelerometer_findings(suit, held) if held else ())


def left_out(suit: Suit, calibrated: Collection[str]) -> list[Finding]:
    segments = tuple(segment for segment in suit.sensor_ids if segment not in calibrated)
    message = (
        f"{', '.join(segments)}: not calibrated, so the segment is inferred; "
        "calibrate with a walk, or state the sensor's forward axis"
    )
    return [Finding("left_out", message, segments)] if segments else []


def accelerometer_findings(suit: Suit, held: HeldPose) -> list[Finding]:
    sensors = held.sensors
    if sensors.acc is None:
        return []
    resting_m_s2 = np.linalg.norm(sensors.acc, axis=-1)
    off = suit.worn() & sensors.live & sensors.inertial & (np.abs(resting_m_s2 - _GRAVITY_M_S2) > _ACC_OFFSET_M_S2)
    segments = tuple(suit.skeleton.segments[i] for i in np.flatnonzero(off))
    readings = ", ".join(f"{name} at {value:.1f}" for name, value in zip(segments, resting_m_s2[off], strict=True))
    message = (
        f"an accelerometer should rest at 9.8 m/s², but rests on {readings} m/s², which tilts the segment and makes "
        "its joints seem to part; run `suitd sensor calibrate` for it"
    )
    return [Finding("acc_offset", message, segments)] if segments else []


def reviewed(suit: Suit, shape: Shape, calibration: Calibration, verdict: Verdict, seen: Sequence[Stretch]) -> Verdict:
    """The verdict, with what this movement shows. What an earlier review found stands until it is refuted."""
    trial = _Hearing(suit, shape, calibration, verdict.pose, seen)
    by_legs_rad = trial.turn_by_legs()
    checked = by_legs_rad is not None or (not (suit.worn() & suit.skeleton.swings).any() and bool(seen))
    remedy = Remedy(turn_rad=trial.turn_by_levers() if by_legs_rad is None else by_legs_rad)
    remedy = replace(remedy, pose=trial.held_pose(remedy, verdict.remedy.pose))
    remedy = replace(remedy, swaps=trial.swaps(remedy, whole_limbs=by_legs_rad is not None))
    if not checked:
        remedy = replace(remedy, turn_rad=remedy.turn_rad or verdict.remedy.turn_rad)
    others = tuple(each for each in verdict.findings if each.code not in _MENDED_BY_REMEDY)
    findings = (*_findings(suit, verdict, remedy), *others)
    return replace(verdict, checked=checked, findings=findings, remedy=remedy)


def mended(suit: Suit, calibration: Calibration, verdict: Verdict) -> tuple[Calibration, Verdict]:
    """With the verdict's remedy applied. Swapped sensors are then listed under the segments that they are really on."""
    remedy, skeleton, result = verdict.remedy, suit.skeleton, {}
    held, meant = _pose(suit, verdict.pose), _pose(suit, remedy.pose or verdict.pose)
    really_on = _both_ways(remedy.swaps)
    for name, mounting in calibration.items():
        was, now = skeleton.index(name), skeleton.index(really_on.get(name, name))
        turn = compose(invert(held[was]), from_headings(-remedy.turn_rad), meant[now])
        changed = replace(
            mounting.turned(remedy.turn_rad),
            sensor_from_segment=tuple(compose(np.array(mounting.sensor_from_segment), turn).tolist()),
        )
        if abs(turn[0]) < 0.9999:  # what was learnt about the old axes is void
            changed = replace(changed, segment_from_functional=(1.0, 0.0, 0.0, 0.0), length_m=None)
        if changed.origin and any(changed.origin.pose_up):
            pose_up = tuple(apply(invert(meant[now]), UP).tolist())
            changed = replace(changed, origin=replace(changed.origin, pose_up=pose_up))
        result[skeleton.segments[now]] = changed
    findings = tuple(each for each in verdict.findings if each.code not in _MENDED_BY_REMEDY)
    forward_from = "movement" if remedy.turn_rad else verdict.forward_from
    pose = remedy.pose or verdict.pose
    return result, replace(verdict, pose=pose, forward_from=forward_from, findings=findings, remedy=Remedy())


def _findings(suit: Suit, verdict: Verdict, remedy: Remedy) -> list[Finding]:
    findings = []
    if remedy.pose:
        differs = ~np.isclose(_pose(suit, verdict.pose), _pose(suit, remedy.pose)).all(axis=1) & suit.worn()
        message = (
            f"the {verdict.pose} pose was asked for, but the arms' joints show that the {remedy.pose} pose was held"
        )
        findings.append(
            Finding("wrong_pose", message, tuple(suit.skeleton.segments[i] for i in np.flatnonzero(differs)))
        )
    if remedy.turn_rad:
        findings.append(
            Finding("bow_not_forward", askew_message(remedy.turn_rad, verdict.forward_from), tuple(suit.sensor_ids))
        )
    if remedy.swaps:
        pairs = ", ".join(f"{left} with {right}" for left, right in remedy.swaps)
        findings.append(
            Finding("sides_swapped", f"left and right are swapped: {pairs}", tuple(_both_ways(remedy.swaps)))
        )
    return findings


def askew_message(turn_rad: float, forward_from: Source = "bow") -> str:
    turn_deg = float(np.degrees(turn_rad))
    way = (
        "backwards"
        if abs(turn_deg) > 145
        else f"about {abs(turn_deg):.0f}° to the {'left' if turn_deg > 0 else 'right'}"
    )
    return f"the bow went {way}, and not forward" if forward_from == "bow" else f"what was taken for forward is {way}"


def _pose(suit: Suit, name: str | None) -> Floats:
    poses = suit.skeleton.poses
    return poses.get(name or "N", next(iter(poses.values()))).scene_from_segment


def _both_ways(pairs: Sequence[tuple[str, str]]) -> dict[str, str]:
    return dict(pairs) | {right: left for left, right in pairs}


class _Hearing:
    """One calibration, and the remedies that might fit the movement better."""

    def __init__(
        self, suit: Suit, shape: Shape, calibration: Calibration, pose: str | None, seen: Sequence[Stretch]
    ) -> None:
        self._suit = replace(
            suit, sensor_ids={name: each.sensor_id for name, each in calibration.items()}, forward_axes={}
        )
        self._shape, self._pose, self._seen = shape, pose, seen
        self._plausibility = Plausibility(self._suit, shape, seen)
        held = _pose(suit, pose)
        sensor_from_upright = held.copy()
        for name, mounting in calibration.items():
            i = suit.skeleton.index(name)
            sensor_from_upright[i] = compose(np.array(mounting.sensor_from_segment), invert(held[i]))
        self._stance = Stance(held, sensor_from_upright, np.zeros(len(held), bool), np.zeros(len(held)), None)

    def turn_by_legs(self) -> float | None:
        """Zero if forward is about right, and None if the legs have not shown it."""
        swings, index = self._suit.skeleton.swings, self._suit.skeleton.index
        lower = {name: each for name, each in self._suit.sensor_ids.items() if swings[index(name)] or index(name) == 0}
        legs_and_root = replace(self._suit, sensor_ids=lower)
        signs = ForwardSigns(self._suit, self._stance, self._seen, posed=True)
        moved = [i for i in np.flatnonzero(swings & self._suit.worn()).tolist() if signs.swing(i).weight >= 1]
        try:
            twists = (
                MovementFit(legs_and_root, self._shape, self._stance, self._seen).twists if signs.legs_decide() else {}
            )
        except CalibrationError:
            return None
        turns = [np.exp(1j * twists[i].angle_rad) for i in moved if i in twists]
        if not turns or abs(np.mean(turns)) < 0.8:
            return None
        turn_rad = float(np.angle(np.mean(turns)))
        return turn_rad if abs(turn_rad) > ASKEW_RAD else 0.0

    def turn_by_levers(self) -> float:
        """A bow to the side raises one arm and lowers the other. A bow backwards cannot be told in this way."""

        def surprise(turn_rad: float) -> float:
            return min(self._surprise(Remedy(name, turn_rad)) for name in self._poses())

        if min(surprise(np.pi / 2), surprise(-np.pi / 2)) > surprise(0.0) - _MARGIN:
            return 0.0
        return float(min(_SIDEWAYS_RAD, key=surprise))

    def held_pose(self, so_far: Remedy, suspected: str | None) -> str | None:
        """If it is not the one that was asked for. Swapped arms must not pass for a wrong pose."""
        mirrored = tuple(itertools.chain(*self._limbs()))

        def surprise(name: str | None) -> float:
            return min(self._surprise(replace(so_far, pose=name, swaps=swaps)) for swaps in ((), mirrored))

        best = min(self._poses(), key=surprise)
        if surprise(best) < surprise(None) - _MARGIN:
            return best
        return suspected if surprise(suspected) < surprise(None) + _MARGIN else None

    def swaps(self, so_far: Remedy, *, whole_limbs: bool) -> tuple[tuple[str, str], ...]:
        """Whole limbs that are swapped look just like a forward that is backwards, until the legs have settled that."""
        found: list[tuple[str, str]] = []
        for limb in self._limbs():
            choices = [each for count in range(len(limb) + 1) for each in itertools.combinations(limb, count)]
            surprises = {each: self._surprise(replace(so_far, swaps=each)) for each in choices}
            is_leg = self._suit.skeleton.swings[self._suit.skeleton.index(limb[0][0])]
            # Each choice has a mirror image in which the limb's own joints fit as well.
            best = min(choices, key=lambda each: surprises[each] + 0.01 * len(each))
            fewer, more = sorted([best, tuple(pair for pair in limb if pair not in best)], key=len)
            if fewer and surprises[best] > surprises[()] - 3 * _MARGIN:
                fewer, more = (), tuple(limb)
            gain = surprises[fewer] - surprises[more]
            if is_leg:
                gain += self._sway_gain(so_far, fewer)
            margin = 0.0 if fewer else (_WHOLE_LEGS_MARGIN if is_leg else _WHOLE_ARMS_MARGIN) if whole_limbs else np.inf
            found += more if gain > margin else fewer
        return tuple(found)

    def _sway_gain(self, so_far: Remedy, swaps: Sequence[tuple[str, str]]) -> float:
        """In a walk the pelvis sways towards the leg that carries it. Positive if it does not, after these swaps."""
        sway = ForwardSigns(self._suit, self._stance, self._seen, posed=True).sway()
        if sway is None or abs(sway.left) < _CLEAR_SWAY:
            return 0.0
        to_the_left = np.imag(sway.left * np.exp(1j * so_far.turn_rad)) / abs(sway.left)
        timed_by = self._suit.skeleton.segments[legs_of(self._suit)[0].liveliest]
        return float(2 * _WHOLE_LEGS_MARGIN * to_the_left * (1 if timed_by in _both_ways(swaps) else -1))

    def _limbs(self) -> list[list[tuple[str, str]]]:
        """The legs' and the arms' pairs of segments that both have sensors."""
        worn, skeleton = self._suit.sensor_ids, self._suit.skeleton
        lefts = [name for name in skeleton.segments if name in worn and name.startswith("left")]
        pairs = [(left, right) for left in lefts if (right := "right" + left.removeprefix("left")) in worn]
        limbs = ([pair for pair in pairs if skeleton.swings[skeleton.index(pair[0])] == leg] for leg in (True, False))
        return [limb for limb in limbs if 0 < len(limb) <= 5]

    def _poses(self) -> list[str | None]:
        return [None, *(name for name in self._suit.skeleton.poses if self._pose not in (None, name))]

    def _surprise(self, remedy: Remedy) -> float:
        index = self._suit.skeleton.index
        worn_by: Mapping[int, int] = {index(a): index(b) for a, b in _both_ways(remedy.swaps).items()}
        sources = [worn_by.get(i, i) for i in range(len(self._stance.pose))]
        pose = _pose(self._suit, remedy.pose or self._pose)
        mountings = compose(self._stance.sensor_from_upright[sources], from_headings(-remedy.turn_rad), pose)
        return self._plausibility.of_mountings(mountings, worn_by)

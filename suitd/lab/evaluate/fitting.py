"""Bring each trial's reference to its sensor's clock and frames, without looking at any filter that is scored."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from suitd.base.arrays import Floats, finite_rows
from suitd.base.errors import SuitdError
from suitd.files.reference.gaps import longest_step_s
from suitd.files.reference.recording import Reference
from suitd.geometry.batch import compose, from_headings, identities, invert
from suitd.lab.align import align
from suitd.lab.evaluate.frames import find_north, level_from_lab
from suitd.lab.evaluate.result import Fit, Heading
from suitd.lab.evaluate.trial import EvaluationSession, LeftOut, Trial
from suitd.lab.fuse import checked_vectors
from suitd.lab.sync import Sync, resample_reference, synchronise
from suitd.lab.sync.fit import fit_rotation, quaternion_of
from suitd.lab.sync.frames import positive
from suitd.lab.sync.methods import line_of
from suitd.lab.sync.rates import rate_pair

_ONE_FILE_RANGE_S = (-0.25, 0.25)  # its rows claim to be simultaneous, so only a latency is left to find
_SAME_OFFSET_S = 0.1
_UNSTEADY_FIELD_RAD = np.radians(5)


@dataclass(frozen=True)
class Method:
    sync: str
    offset_range_s: tuple[float, float] | None
    time_offset_s: float | None
    as_given: bool
    fit_heading: bool


def body_at(reference: Reference, time_s: Floats, *, only_scored: bool = False) -> Floats:
    """Lab from body at times on the reference's clock; NaN unless it was seen in the frames on both sides."""
    usable = finite_rows(reference.q)
    if only_scored and reference.scored is not None:
        usable &= reference.scored
    q = resample_reference(reference, time_s, max_gap_s=longest_step_s(reference.time_s))
    q[np.interp(time_s, reference.time_s, usable.astype(float)) < 0.999] = np.nan
    return q


def find_syncs(session: EvaluationSession, method: Method, left_out: LeftOut) -> dict[str, Sync]:
    """A segment that moves too little, or too regularly, takes the clock that the others agree on."""
    if method.as_given or method.time_offset_s is not None:
        return {trial.name: Sync(method.time_offset_s or 0.0) for trial in session.trials}
    syncs, failures = {}, LeftOut()
    for trial in session.trials:
        with failures.on_error(trial.name):
            syncs[trial.name] = _own_sync(trial, method)
    own = dict(syncs)
    for trial in session.trials:
        fellows = [each for each in session.trials if each.reference_path == trial.reference_path and each.name in own]
        if not fellows:
            left_out[trial.name] = failures[trial.name]
            continue
        lender = _typical(fellows, own)
        mine, lent = own.get(trial.name), own[lender]
        if mine is None or (mine.ambiguous and not lent.ambiguous):
            syncs[trial.name] = replace(lent, warp=None, notes=(*lent.notes, f"its clock is taken from {lender}"))
        elif session.one_clock and lender != trial.name:
            middle_s = np.median(trial.imu.time_s)
            same = abs(mine.reference_time_s(middle_s) - lent.reference_time_s(middle_s)) < _SAME_OFFSET_S
            syncs[trial.name] = replace(lent, warp=mine.warp if same else None)
    return syncs


def _own_sync(trial: Trial, method: Method) -> Sync:
    if trial.recording_path != trial.reference_path or method.offset_range_s:
        return synchronise(trial.imu, trial.reference, method=method.sync, offset_range_s=method.offset_range_s)
    try:
        return synchronise(
            trial.imu, trial.reference, method=method.sync, offset_range_s=_ONE_FILE_RANGE_S, drift=False
        )
    except SuitdError:
        return Sync(0.0, notes=("the rates are too unlike to refine the file's own timing, which is kept",))


def _typical(trials: Sequence[Trial], syncs: dict[str, Sync]) -> str:
    """The one with the median offset, of the surest kind."""
    doubts = {trial.name: (not trial.raw, syncs[trial.name].ambiguous) for trial in trials}
    middle_s = np.median(trials[0].imu.time_s)
    surest = [name for name, doubt in doubts.items() if doubt == min(doubts.values())]
    return sorted(surest, key=lambda name: float(syncs[name].reference_time_s(middle_s)))[len(surest) // 2]


def fit_frames(trial: Trial, sync: Sync, method: Method, notes: list[str]) -> Fit:
    imu = trial.imu
    heading: Heading = "each" if method.fit_heading else "start"
    if method.as_given:
        given: Heading = "given" if imu.mag is not None and not method.fit_heading else heading
        return Fit(sync, identities(), identities(), given, frames_given=True)
    alignment = align(imu, trial.reference, sync=sync)
    notes += [f"in aligning, {note.replace('--plot', '`suitd align --plot`')}" for note in alignment.notes]
    body_from_sensor = alignment.body_from_sensor if alignment.determined else _likeliest_turn(trial, sync)
    time_s, rows = np.unique(imu.time_s, return_index=True)
    lab_from_sensor = compose(body_at(trial.reference, sync.reference_time_s(time_s)), body_from_sensor)
    earth_from_lab = level_from_lab(time_s, lab_from_sensor, checked_vectors("acc", imu.acc)[rows])
    mag = None if imu.mag is None else checked_vectors("mag", imu.mag)[rows]
    if mag is not None and (north := find_north(compose(earth_from_lab, lab_from_sensor), mag)):
        earth_from_lab = compose(from_headings(north.heading_rad), earth_from_lab)
        heading = "each" if method.fit_heading else "compass"
        if heading == "compass" and north.scatter_rad > _UNSTEADY_FIELD_RAD:
            notes.append(
                f"the compass is typically {np.degrees(north.scatter_rad):.0f}° off its own mean, so north is "
                "uncertain; trust the inclination, or see --fit-heading"
            )
    return Fit(sync, positive(body_from_sensor), positive(invert(earth_from_lab)), heading, False, alignment.determined)


def _likeliest_turn(trial: Trial, sync: Sync) -> Floats:
    """Motion that is too slight to determine the turn about the main axis still shows in the errors, if it is wrong."""
    pair = rate_pair(trial.imu, trial.reference)
    _, sensor, body = pair.matched(line_of(pair, sync), pair.blur_s)
    return quaternion_of(fit_rotation(sensor, body, pair.moving(sensor) & pair.moving(body)).body_from_sensor)

"""A recording from a sensor's own orientations, where it has no gyroscope's readings."""

from dataclasses import replace

import numpy as np

from suitd.base.arrays import Floats, finite_rows
from suitd.base.axes import axes_matrix
from suitd.base.errors import SuitdError
from suitd.files.imu.assemble import Readings
from suitd.files.imu.recording import Hints, ImuRecording, OnBoard
from suitd.files.imu.scales import acc_unit_factor, holds_gravity, stated_factor
from suitd.files.imu.signs import Sign
from suitd.files.imu.units import STANDARD_GRAVITY_M_S2
from suitd.files.rotations import from_matrices
from suitd.geometry.batch import apply, compose, invert, to_rotation_vectors
from suitd.plausibility.causes import FROZEN

_UP_M_S2 = np.array([0.0, 0.0, STANDARD_GRAVITY_M_S2])
_Z_UP_FROM_Z_DOWN = np.array([0.0, 0.5**0.5, 0.5**0.5, 0.0])  # east-north-up from north-east-down
_LEVEL = 0.9  # the cosine within which gravity must lie along z


def from_orientations(readings: Readings, hints: Hints) -> ImuRecording:
    time_s, q, notes = readings.timeline.time_s, readings.turns.values, readings.notes
    known = finite_rows(q)
    notes.append("there are no gyroscope readings, so the sensors' own orientations are used as they are, with z up")
    is_frozen = known.sum() > 10 and not np.ptp(q[known], axis=0).any()
    if is_frozen:
        notes.append(f"a sensor's orientation does not change at all; check that it was recording [{FROZEN}]")
    q, acc = _with_acceleration(q, readings, hints)
    new_from_sent = axes_matrix(hints.corrections.axes_of("gyr"))
    if np.linalg.det(new_from_sent) < 0:
        raise SuitdError("orientations cannot be mirrored; give right-handed axes, or none")
    q = compose(q, from_matrices(new_from_sent.T[None]))
    force = apply(invert(q), _UP_M_S2) if acc is None else acc @ new_from_sent.T
    on_board = OnBoard(q, has_acc=acc is not None)
    return ImuRecording(time_s, _rates(time_s, q), force, None, "", tuple(notes), (FROZEN,) * is_frozen, on_board)


def _with_acceleration(q: Floats, readings: Readings, hints: Hints) -> tuple[Floats, Floats | None]:
    """The orientations with z up, and what an accelerometer would read, if the file tells."""
    if readings.acc is None:
        return q, None
    signal = replace(readings.acc, values=readings.acc.values * hints.corrections.scale_of("acc"))
    if holds_gravity(signal.values[finite_rows(signal.values)], signal.unit):
        acc = (
            signal.values
            * acc_unit_factor(signal, hints, readings.notes)
            * (-1 if readings.sign is Sign.REVERSED else 1)
        )
        mean = np.nanmean(apply(q, acc), axis=0)
        upness = mean[2] / np.linalg.norm(mean)
        if abs(upness) < _LEVEL:
            raise SuitdError(
                "its orientations do not turn gravity to the z axis; check the order of w, x, y and z, "
                "and export them without an alignment reset"
            )
        return (q if upness > 0 else compose(_Z_UP_FROM_Z_DOWN, q)), acc
    # Only Xsens's "free" acceleration is known to be in the earth's frame; other makers differ.
    factor = stated_factor("acc", signal, hints)
    if factor is None or "free" not in readings.acc_title.lower():
        return q, None
    return q, apply(invert(q), signal.values * factor + _UP_M_S2)


def _rates(time_s: Floats, q: Floats) -> Floats:
    rows = np.flatnonzero(finite_rows(q))
    rates = np.full((len(q), 3), np.nan)
    steps_s = np.diff(time_s[rows])[:, None]
    turns = to_rotation_vectors(compose(invert(q[rows[:-1]]), q[rows[1:]]))
    rates[rows] = np.vstack([np.zeros(3), turns / np.where(steps_s > 0, steps_s, np.inf)])
    return rates

"""Believe compasses as far as the movement agrees with them."""

from collections.abc import Mapping

import numpy as np

from suitd.base.arrays import Bools, Floats
from suitd.body.beliefs import ANYTHING, AngleEstimate, around, estimate, jointly, wrapped
from suitd.body.calibration_steps import Snapshot

_CLEAN_RAD = np.radians(3)
_UNTESTED_RAD = np.radians(10)
_WORST_RAD = np.radians(18)  # the chance of being astray grows instead
_ASTRAY = 0.04
_SURE = 0.9
_CLEAN_SHARE = 0.03


def is_field_clean(snapshot: Snapshot, worn: Bools) -> bool:
    """Whether all sensors have compasses, and these find the same strength and dip."""
    if snapshot.field_earth is None or not snapshot.has_north[worn].all():
        return False
    east, north, up = snapshot.field_earth[worn].T
    fields = np.hypot(east, north) + 1j * up
    return bool(np.abs(fields - fields.mean()).max() < _CLEAN_SHARE * abs(fields.mean()))


def by_compasses(shown: Mapping[int, AngleEstimate], by_compass_rad: Floats, has_north: Bools) -> dict[int, Floats]:
    """Each sensor's belief about its angle, which its compass gives as `by_compass_rad` plus an angle that all share.

    The sensors whose angles the movement has `shown` find the shared angle, and their scatter the field's bending.
    """
    offsets_rad = {i: each.angle_rad - by_compass_rad[i] for i, each in shown.items() if has_north[i]}
    offsets_rad = {i: offset_rad for i, offset_rad in offsets_rad.items() if shown[i].sureness > _SURE}
    if not offsets_rad:
        return dict.fromkeys(shown, ANYTHING)
    votes = (around(rad, float(np.hypot(shown[i].doubt_rad, _UNTESTED_RAD)), 0.1) for i, rad in offsets_rad.items())
    shared_rad = estimate(jointly(votes)).angle_rad
    misses_rad = np.abs(wrapped(np.array(list(offsets_rad.values())) - shared_rad))
    scatter_rad = float(np.sqrt(np.mean(np.minimum(misses_rad, 2 * _WORST_RAD) ** 2)))
    doubt_rad = max(scatter_rad, _CLEAN_RAD) if len(misses_rad) > 2 else max(scatter_rad, _UNTESTED_RAD)
    astray = _ASTRAY + float(np.mean(misses_rad > 2 * _WORST_RAD))
    return {
        i: around(shared_rad + by_compass_rad[i], min(doubt_rad, _WORST_RAD), min(astray, 1.0))
        if has_north[i]
        else ANYTHING
        for i in shown
    }

"""The accelerometer's bias and scale: at rest it must read 1 g, whichever way up it lies."""

import numpy as np

from suitd.base.arrays import Floats
from suitd.files.sensor_calibrations import MAX_ACC_BIAS_M_S2, MAX_ACC_DISTORTION, distortion
from suitd.filters.interface import GRAVITY_M_S2
from suitd.geometry.batch import normalise
from suitd.lab.sensor_fit.ellipsoid import (
    ALONG_AXES,
    WITH_CROSS_AXES,
    correction_of,
    distances,
    fit_ellipsoid,
    uncertainty,
)
from suitd.lab.sensor_fit.rests import Rest
from suitd.lab.sensor_fit.result import Correction, InstrumentFit, Outcome, rms

FACES = ("+x", "-x", "+y", "-y", "+z", "-z")

_UNIT = "m/s2"
_SAME_ATTITUDE_COS = np.cos(np.radians(10))
_LEAST_ERROR_M_S2 = 0.01  # of a rest's mean: six rests fit six parameters exactly, and show none
_USUAL_CROSS_AXIS = 0.005
_SPARE_ATTITUDES = 2  # so that a fit with cross-axis terms can be seen to fail
_MAX_RESIDUAL_M_S2 = 0.08  # leaves room for cross-axis errors that are not fitted
_MAX_UNCERTAINTY_M_S2 = 0.06


def face_of(rest: Rest) -> str:
    """The axis that points most nearly up."""
    axis = int(np.argmax(np.abs(rest.acc)))
    return FACES[2 * axis + int(rest.acc[axis] < 0)]


def missing_faces(rests: list[Rest]) -> list[str]:
    seen = set(map(face_of, rests))
    return [face for face in FACES if face not in seen]


def fit_accelerometer(rests: list[Rest]) -> Outcome:
    missing = missing_faces(rests)
    coverage = 1 - len(missing) / len(FACES)
    remedy = (
        f"lay it still for three seconds each with {', '.join(missing)} up"
        if missing
        else "lay it squarely on each of its six faces, for three seconds each"
    )
    if not rests:
        return InstrumentFit(_UNIT, coverage, refusal=f"it never lay still; {remedy}"), None
    means_g = np.array([rest.acc for rest in rests]) / GRAVITY_M_S2
    before = GRAVITY_M_S2 * rms(np.linalg.norm(means_g, axis=1) - 1)
    attitudes_g = _attitudes(means_g)
    if len(attitudes_g) < ALONG_AXES:
        cause = f"it lay still in only {len(attitudes_g)} of the six attitudes that are needed"
        return InstrumentFit(_UNIT, coverage, before, refusal=f"{cause}; {remedy}"), None

    parameters, doubt = _fit(attitudes_g, ALONG_AXES)
    notes: tuple[str, ...] = ()
    if len(attitudes_g) == ALONG_AXES:
        notes = ("six attitudes always fit exactly, so go by the uncertainty, not the residual",)
    if len(attitudes_g) >= WITH_CROSS_AXES + _SPARE_ATTITUDES:
        all_nine, their_doubt = _fit(attitudes_g, WITH_CROSS_AXES)
        if their_doubt <= _MAX_UNCERTAINTY_M_S2:
            parameters, doubt, notes = all_nine, their_doubt, ("cross-axis terms were fitted too",)
    in_g = correction_of(parameters)
    correction = Correction(in_g.bias * GRAVITY_M_S2, in_g.matrix)
    after = GRAVITY_M_S2 * rms(np.linalg.norm(in_g.apply(means_g), axis=1) - 1)

    refusal = None
    if after > _MAX_RESIDUAL_M_S2:
        refusal = (
            f"its rests contradict each other by {after:.2f} m/s²; let it warm up, and repeat them on a firm table"
        )
    elif doubt > _MAX_UNCERTAINTY_M_S2:
        refusal = f"these attitudes leave its errors uncertain by {doubt:.2f} m/s²; {remedy}"
    elif np.linalg.norm(correction.bias) > MAX_ACC_BIAS_M_S2 or distortion(correction.matrix) > MAX_ACC_DISTORTION:
        refusal = "its errors are too large for a working part; check its range setting and its unit"
    return InstrumentFit(_UNIT, coverage, before, after, doubt, refusal, notes), None if refusal else correction


def _attitudes(means: Floats) -> Floats:
    """One rest for each attitude, of middling length: a repeat says little that is new."""
    attitudes = []
    while len(means):
        alike = normalise(means) @ normalise(means[0]) > _SAME_ATTITUDE_COS
        alike[0] = True  # even if it is zero
        attitudes.append(means[alike][np.argsort(np.linalg.norm(means[alike], axis=1))[alike.sum() // 2]])
        means = means[~alike]
    return np.array(attitudes)


def _fit(attitudes_g: Floats, count: int) -> tuple[Floats, float]:
    """The parameters, and their uncertainty in m/s²."""
    parameters = fit_ellipsoid(attitudes_g, np.zeros(WITH_CROSS_AXES), count)
    shown = float(np.linalg.norm(distances(parameters, attitudes_g)) / np.sqrt(max(len(attitudes_g) - count, 1)))
    # Seen from the origin: a fit that has run away would make any attitudes look varied.
    doubt = uncertainty(normalise(attitudes_g), max(shown, _LEAST_ERROR_M_S2 / GRAVITY_M_S2), count, _USUAL_CROSS_AXIS)
    return parameters, GRAVITY_M_S2 * doubt

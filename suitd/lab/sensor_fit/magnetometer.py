"""The magnetometer's hard and soft iron: the field is equally strong whichever way the sensor points."""

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from suitd.base.arrays import Bools, Floats, Ints, finite_rows
from suitd.files.imu.recording import ImuRecording
from suitd.files.sensor_calibrations import MAX_MAG_DISTORTION, distortion
from suitd.geometry.batch import normalise
from suitd.lab.sensor_fit.alignment import align
from suitd.lab.sensor_fit.ellipsoid import (
    CELLS,
    WITH_CROSS_AXES,
    cells_of,
    correction_of,
    distances,
    fit_ellipsoid,
    uncertainty,
)
from suitd.lab.sensor_fit.result import Correction, InstrumentFit, Outcome, rms, robust_deviation

_UNIT = "%"  # of the field's strength
_STEP_RAD = 0.03
_SLOWEST_TURN_RAD_S = 0.1
_LEAST_POINTS, _MOST_POINTS = 100, 2500
_SPHERE_TRIALS = 100
_LEAST_NOISE = 0.002
_LEAST_CELL_ERROR = 0.003  # no room's field is more even, however well the points fit
_LEAST_COVERAGE = 0.5
_MAX_DISTURBED = 0.35
_MAX_RESIDUAL = 0.04
_MAX_UNCERTAINTY = 0.008
_MAX_DIP_SCATTER_DEG = 6.0
_EARTH_FIELD_UT = (15.0, 90.0)

_TURN_IT = "turn it slowly every way, upside down too, so that each side has pointed in every direction"
_KEEP_CLEAR = "turn it in one spot, a metre from iron, magnets and cables, with nothing loose on it"


def fit_magnetometer(imu: ImuRecording) -> Outcome:
    """`imu` has its gyroscope and accelerometer corrected, as far as that is known."""
    if imu.mag is None:
        return InstrumentFit(_UNIT, 0.0, refusal="it has no readings; switch it on, or leave it out"), None
    rows = _rows_along_the_turn(imu.time_s, imu.gyr, imu.mag)
    if len(rows) < _LEAST_POINTS:
        return InstrumentFit(_UNIT, 0.0, refusal=f"it gave too few readings while turning; {_TURN_IT}"), None
    readings = imu.mag[rows]
    if (sphere := _median_sphere(readings)) is None:
        cause = "its readings do not change on all three axes as it turns"
        return InstrumentFit(_UNIT, 0.0, refusal=f"{cause}; turn it every way, or check the part"), None
    centre, radius = sphere
    points = (readings - centre) / radius
    parameters, clean = _robust_ellipsoid(points)
    to_unit_sphere = correction_of(parameters)
    errors = distances(parameters, points[clean])
    # Without the matrix: a flat ellipsoid would stretch one ring's noise over all directions.
    cells = cells_of(points[clean] - to_unit_sphere.bias)
    seen = np.flatnonzero(np.bincount(cells) >= 2)
    coverage = len(seen) / len(CELLS)
    doubt = _doubt(to_unit_sphere.apply(points[clean]), errors, cells, seen)
    before, after = (strength_spread(each[clean]) for each in (readings, to_unit_sphere.apply(points)))

    # A determinant of one keeps the field's strength.
    gain = float(np.cbrt(max(abs(np.linalg.det(to_unit_sphere.matrix)), 1e-9)))
    correction = Correction(centre + radius * to_unit_sphere.bias, to_unit_sphere.matrix / gain)
    disturbed = 1 - float(clean.mean())
    refusal = _refusal(coverage, rms(errors), disturbed, doubt)
    notes = [f"{disturbed:.0%} of the turn was left out as disturbed"] * (disturbed > 0.02)
    if not refusal:
        alignment = align(imu, rows[clean], correction.apply(readings[clean]))
        correction = Correction(correction.bias, alignment.rotation @ correction.matrix)
        notes += alignment.notes
        if alignment.dip_scatter_deg > _MAX_DIP_SCATTER_DEG:
            refusal = (
                f"the field's angle to gravity varies by {alignment.dip_scatter_deg:.0f}°; "
                "turn it more gently and away from iron, and check the gyroscope's unit"
            )
        elif distortion(correction.matrix) > MAX_MAG_DISTORTION:
            refusal = "its axes' gains differ too much for a working part; take iron off the sensor, or replace it"
    if not refusal and not _EARTH_FIELD_UT[0] < radius / gain < _EARTH_FIELD_UT[1]:
        notes.append(
            f"the field's strength is {radius / gain:.3g}, where the earth's is 25 to 65 µT; "
            "the result fits only readings in this same unit"
        )
    fit = InstrumentFit(_UNIT, coverage, 100 * before, 100 * after, 100 * doubt, refusal, tuple(notes))
    return fit, None if refusal else correction


def _refusal(coverage: float, residual: float, disturbed: float, doubt: float) -> str | None:
    if residual > _MAX_RESIDUAL:
        return f"the field's strength varies by {residual:.0%} even when corrected; {_KEEP_CLEAR}"
    if disturbed > _MAX_DISTURBED:
        return f"the field was disturbed in {disturbed:.0%} of the turn; {_KEEP_CLEAR}"
    if coverage < _LEAST_COVERAGE:
        return f"it saw the field from only {coverage:.0%} of all directions; {_TURN_IT}"
    if doubt > _MAX_UNCERTAINTY:
        remedy = _TURN_IT if coverage < 0.85 else _KEEP_CLEAR
        return f"this turn leaves its errors uncertain by {doubt:.1%} of the field; {remedy}"
    return None


def _rows_along_the_turn(time_s: Floats, gyr: Floats, mag: Floats) -> Ints:
    """Evenly spaced in the angle turned, so that a long rest, and whatever passes by during it, has no weight."""
    rates = np.linalg.norm(gyr, axis=1)
    turned_rad = np.cumsum(
        np.where(rates > _SLOWEST_TURN_RAD_S, rates, 0) * np.diff(time_s, prepend=time_s[0]).clip(max=0.25)
    )
    rows = np.flatnonzero(finite_rows(mag))
    rows = rows[np.diff(mag[rows], axis=0, prepend=np.nan).any(axis=1)]  # a slow part's reading is often repeated
    steps = np.floor(turned_rad[rows] / max(_STEP_RAD, turned_rad[-1] / _MOST_POINTS))
    return np.asarray(rows[np.diff(steps, prepend=0) > 0])


def _median_sphere(readings: Floats) -> tuple[Floats, float] | None:
    """Of spheres through four readings each, the one that most readings are near: a start that ignores outliers."""
    middle = np.median(readings, axis=0)
    size = float(np.median(np.linalg.norm(readings - middle, axis=1)))
    if size == 0 or not np.ptp(readings, axis=0).all():
        return None
    points = (readings - middle) / size
    fours = points[np.random.default_rng(0).integers(len(points), size=(_SPHERE_TRIALS, 4))]
    design = np.concatenate([2 * fours, np.ones((_SPHERE_TRIALS, 4, 1))], axis=2)
    centres = (np.linalg.pinv(design) @ np.square(fours).sum(axis=2, keepdims=True))[:, :3, 0]
    lengths = np.linalg.norm(points - centres[:, None], axis=2)
    radii = np.median(lengths, axis=1)
    best = np.argmin(np.median(np.abs(lengths - radii[:, None]), axis=1))
    return middle + size * centres[best], size * float(radii[best])


def _robust_ellipsoid(points: Floats) -> tuple[Floats, Bools]:
    """The parameters, and the points that they rest on."""
    parameters = np.zeros(WITH_CROSS_AXES)
    for _ in range(3):  # the scale shrinks as the fit closes in
        noise = max(robust_deviation(distances(parameters, points)), _LEAST_NOISE)
        parameters = fit_ellipsoid(points, parameters, outliers_beyond=noise)
    errors = distances(parameters, points)
    stray = np.abs(errors) > 3.5 * max(robust_deviation(errors), _LEAST_NOISE)
    # A disturbance is a run of strays, and reaches on where it is weak or only turns the field.
    clean = ~(stray | maximum_filter1d(uniform_filter1d(stray.astype(float), 15) > 0.3, 41))
    if clean.sum() < 2 * WITH_CROSS_AXES:
        return parameters, ~stray
    return fit_ellipsoid(points[clean], parameters), clean


def _doubt(corrected: Floats, errors: Floats, cells: Ints, seen: Ints) -> float:
    """Neighbouring readings share their errors, so each direction counts as one measurement."""
    if len(seen) <= WITH_CROSS_AXES:
        return 1.0
    directions = normalise(np.array([corrected[cells == cell].mean(axis=0) for cell in seen]))
    cell_errors = np.array([errors[cells == cell].mean() for cell in seen])
    shown = float(np.linalg.norm(cell_errors) / np.sqrt(len(seen) - WITH_CROSS_AXES))
    return uncertainty(directions, max(shown, _LEAST_CELL_ERROR))


def strength_spread(fields: Floats) -> float:
    """The standard deviation of the strength, as a share of its mean."""
    strengths = np.linalg.norm(fields, axis=1)
    return float(strengths.std() / strengths.mean())

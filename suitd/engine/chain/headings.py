"""One Kalman filter for all of a body's headings: its rows, and its algebra.

Gyroscopes carry each heading on. Joints and hinges measure the difference of two, and a compass measures one plus an
error of its own. One covariance holds them all, so news about any sensor reaches each of the others as far as it
should: a foot at rest anchors the leg, and a compass that the rest of the body contradicts moves only its own error.

The filter is linear. With dt the window, and each sensor's rows named as below:

    drift.py        TURN += DRIFT · dt + GAIN · the window's turn; DRIFT and GAIN fade
    compasses.py    DEVIATION and BEND fade, as far as the sensor and the body move
                    measured: heading by the compass = heading + TURN - NORTH - BEND - DEVIATION
    council.py      measured by each joint's own filter: the child's TURN - the parent's
    anatomy.py      measured: 0 = the angle off a hinge, which hangs on both TURNs and both TWISTs

TWIST starts as a copy of TURN and then stays, so later news about a heading reaches back to the calibration pose.
"""

import math
from typing import NamedTuple

from suitd.base.arrays import Floats
from suitd.jit.compiler import helper, subroutine
from suitd.jit.lanes import add_row, set_row

# Rows of the whole body, in rad.
NORTH = 0  # the heading of a sensor whose gyro frame faces the north of the room
BEND = 1  # by how much the field around the whole body points elsewhere
BODY_ROWS = 2
# Rows of each sensor, from its node's `row` on.
TURN = 0  # what this step of the filter adds to its heading
DRIFT = 1  # rad/s
DEVIATION = 2  # by how much its own compass points elsewhere again
TWIST = 3  # what its heading lacked in the calibration pose, and its mounting therefore has too much of
GAIN = 4  # the share of each turn about the vertical that its gyroscope misses
SENSOR_ROWS = 5

LANES = 8


def rows_for(sensor_count: int) -> int:
    """Rounded up to whole vector registers."""
    return -(-(BODY_ROWS + SENSOR_ROWS * sensor_count) // LANES) * LANES


class Headings(NamedTuple):
    estimate: Floats
    covariance: Floats
    spread: Floats  # scratch: the covariance times a measurement's row, P H'
    rows: int  # in use


@helper
def _add(target: Floats, source: Floats, factor: float, rows: int) -> None:
    for first in range(0, rows, LANES):
        add_row(target[first:], source[first:], factor, LANES)


@helper
def _set(target: Floats, source: Floats, factor: float, rows: int) -> None:
    for first in range(0, rows, LANES):
        set_row(target[first:], source[first:], factor, LANES)


@subroutine
def forget_row(headings: Headings, row: int, estimate: float, variance: float) -> None:
    for other in range(headings.rows):
        headings.covariance[row, other] = headings.covariance[other, row] = 0.0
    headings.covariance[row, row] = variance
    headings.estimate[row] = estimate


@helper
def carry(headings: Headings, row: int, source: int, factor: float) -> None:
    """A step of the dynamics: row += factor · source. Call `mirror` before another row is stepped."""
    covariance = headings.covariance
    headings.estimate[row] += factor * headings.estimate[source]
    shared = covariance[row, source]
    _add(covariance[row], covariance[source], factor, headings.rows)
    covariance[row, row] += factor * (2.0 * shared + factor * covariance[source, source] - covariance[source, row])


@helper
def mirror(headings: Headings, row: int) -> None:
    for other in range(headings.rows):
        headings.covariance[other, row] = headings.covariance[row, other]


@subroutine
def fade(headings: Headings, row: int, kept: float, usual_variance: float) -> None:
    """A step of an error that tends to zero, and to its usual variance."""
    covariance = headings.covariance
    headings.estimate[row] *= kept
    _set(covariance[row], covariance[row], kept, headings.rows)
    covariance[row, row] = kept * covariance[row, row] + (1.0 - kept * kept) * usual_variance
    mirror(headings, row)


@helper
def begin_sum(headings: Headings, row: int, weight: float) -> None:
    """Start on a measurement, which is a weighted sum of rows."""
    _set(headings.spread, headings.covariance[row], weight, headings.rows)


@helper
def add_to_sum(headings: Headings, row: int, weight: float) -> None:
    _add(headings.spread, headings.covariance[row], weight, headings.rows)


@helper
def begin_difference(headings: Headings, row: int, other: int) -> float:
    """Start on a measurement of one row minus another, and return its variance."""
    begin_sum(headings, row, 1.0)
    add_to_sum(headings, other, -1.0)
    return max(float(headings.spread[row] - headings.spread[other]), 1e-12)


@subroutine
def revise(headings: Headings, variance: float, change: float, new_variance: float) -> None:
    """The sum, which had this variance, is now known to be more by `change`. All rows follow as they hang on it."""
    spread, rows = headings.spread, headings.rows
    _add(headings.estimate, spread, change / variance, rows)
    # Scaling both factors alike keeps the matrix symmetric to the last bit.
    _set(spread, spread, math.sqrt(max(variance - new_variance, 0.0)) / variance, rows)
    for row in range(rows):
        _add(headings.covariance[row], spread, -spread[row], rows)


@helper
def observe(headings: Headings, variance: float, innovation: float, noise: float) -> None:
    """The Kalman update: the sum, which had this variance, was measured with this noise."""
    gain = variance / (variance + noise)
    revise(headings, variance, gain * innovation, gain * noise)

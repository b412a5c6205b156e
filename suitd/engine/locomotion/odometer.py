"""One Kalman filter for where three sensors are: the root's, and the lowest on each leg. They are called carriers.

Each carrier's accelerometer carries it on. Along each axis of the scene:

    position += velocity · dt        velocity += the sensor's change of velocity - leak · dt

The leak is the gravity that a wrong tilt lets in. Three things are measured: a point that rests has no velocity, a
leg spans from the root to its foot, and a foot stands on a level. One covariance holds all three carriers, so a foot's
own stride and the legs' are weighed by their uncertainty. The two level axes share one covariance, and height has its
own.
"""

import math
from typing import Annotated

from suitd.base.arrays import Floats
from suitd.geometry.vector import Vector
from suitd.jit.compiler import helper, subroutine
from suitd.jit.lanes import add_row, set_row
from suitd.jit.records import Record

# Rows of each carrier, from CARRIER_ROWS times its number on.
POSITION = 0
VELOCITY = 1
LEAK = 2
CARRIER_ROWS = 3
CARRIERS = 3
ROWS = CARRIERS * CARRIER_ROWS
WIDTH = 12  # a whole number of vector registers

LEVEL = 0  # the covariance of x and of y
HEIGHT = 1
NO_ROW = -1


class Odometer(Record):
    estimate: Annotated[Floats, 3, WIDTH]  # by axis
    covariance: Annotated[Floats, 2, ROWS, WIDTH]
    spread: Annotated[Floats, WIDTH]  # scratch: the covariance times a measurement's row, P H'


@helper
def estimate_of(odometer: Odometer, row: int) -> Vector:
    return odometer.estimate[0, row], odometer.estimate[1, row], odometer.estimate[2, row]


@helper
def set_estimate(odometer: Odometer, row: int, value: Vector) -> None:
    odometer.estimate[0, row], odometer.estimate[1, row], odometer.estimate[2, row] = value


@helper
def add_doubt(odometer: Odometer, row: int, level_variance: float, height_variance: float) -> None:
    odometer.covariance[LEVEL, row, row] += level_variance
    odometer.covariance[HEIGHT, row, row] += height_variance


@subroutine
def add_common_doubt(odometer: Odometer, plane: int, row: int, variance: float) -> None:
    """One error that all carriers share."""
    for one in range(row, ROWS, CARRIER_ROWS):
        for other in range(row, ROWS, CARRIER_ROWS):
            odometer.covariance[plane, one, other] += variance


@subroutine
def start_row(odometer: Odometer, row: int, value: Vector, like: int, variance: float) -> None:
    """The row's error is that of another, or of NO_ROW, and this variance besides."""
    set_estimate(odometer, row, value)
    for plane in range(2):
        covariance = odometer.covariance[plane]
        for other in range(ROWS):
            covariance[row, other] = covariance[other, row] = covariance[like, other] if like >= 0 else 0.0
        covariance[row, row] = variance + (covariance[like, like] if like >= 0 else 0.0)


@subroutine
def coast(odometer: Odometer, first: int, velocity_step: Vector, dt_s: float) -> None:
    """One carrier's step of the dynamics, without the noise."""
    position, velocity, leak = first + POSITION, first + VELOCITY, first + LEAK
    for axis in range(3):
        x = odometer.estimate[axis]
        change = velocity_step[axis] - x[leak] * dt_s
        x[position] += (x[velocity] + 0.5 * change) * dt_s
        x[velocity] += change
    for plane in range(2):
        covariance = odometer.covariance[plane]
        add_row(covariance[position], covariance[velocity], dt_s, WIDTH)
        add_row(covariance[velocity], covariance[leak], -dt_s, WIDTH)
        covariance[position, position] += dt_s * covariance[position, velocity]
        covariance[position, velocity] -= dt_s * covariance[position, leak]
        covariance[velocity, velocity] -= dt_s * covariance[velocity, leak]
        for row in (position, velocity):
            for other in range(ROWS):
                covariance[other, row] = covariance[row, other]


@subroutine
def observe(odometer: Odometer, plane: int, row: int, minus: int, measured: Vector, noise: float) -> None:
    """The Kalman update for the axes of one plane: a row, minus another or NO_ROW, was measured with this noise."""
    covariance, spread = odometer.covariance[plane], odometer.spread
    set_row(spread, covariance[row], 1.0, WIDTH)
    if minus >= 0:
        add_row(spread, covariance[minus], -1.0, WIDTH)
    variance = max(spread[row] - (spread[minus] if minus >= 0 else 0.0), 0.0) + noise
    for axis in range(2 * plane, 2 + plane):
        x = odometer.estimate[axis]
        add_row(x, spread, (measured[axis] - x[row] + (x[minus] if minus >= 0 else 0.0)) / variance, WIDTH)
    # Scaling both factors alike keeps the matrix symmetric to the last bit.
    set_row(spread, spread, 1.0 / math.sqrt(variance), WIDTH)
    for other in range(ROWS):
        add_row(covariance[other], spread, -spread[other], WIDTH)

"""What the papers' filters compare their readings with: gravity, and a magnetic field measured at the start."""

import math
from typing import Protocol

from suitd.filters.interface import NORTH, Estimate, Reading
from suitd.geometry.quaternion import IDENTITY, Quaternion, levelling, multiply, nearest_sign, rotate, store_quaternion
from suitd.geometry.vector import UP, Vector, cross, dot, norm, scale, store_vector, unit, vector_of
from suitd.geometry.wahba import quest
from suitd.jit.compiler import helper
from suitd.jit.records import Record

PAPER_PERIOD_S = 0.01
"""The papers give variances per sample at 100 Hz; the filters rescale them, so that they mean the same at any rate."""

_LEARN_S = 1.0


class EarthField(Record):
    count: float
    learnt_s: float
    strength: float
    up: float
    north: float


@helper
def learn_field(field: EarthField, reading: Reading) -> None:
    """The strength and dip are the means of the first second. The papers take the dip from the laboratory's place."""
    if field.learnt_s < _LEARN_S:
        field.learnt_s += reading.dt_s * (field.count > 0.0)
        if reading.has_mag:
            mag = vector_of(reading.mag)
            field.count += 1.0
            field.strength += (max(norm(mag), 1e-30) - field.strength) / field.count
            field.up += (dot(unit(mag), unit(vector_of(reading.acc))) - field.up) / field.count
            field.north = math.sqrt(max(1.0 - field.up**2, 0.0))


@helper
def field_direction(field: EarthField) -> Vector:
    return 0.0, field.north, field.up


@helper
def relative_field(field: EarthField, reading: Reading) -> Vector:
    """The reading, in units of the field's strength."""
    return scale(vector_of(reading.mag), 1.0 / field.strength)


@helper
def instantaneous(field: EarthField, acc: Vector, reading: Reading, predicted: Quaternion) -> Quaternion:
    """The orientation that one reading implies, in the prediction's hemisphere; with its heading, if it must be."""
    up, mag = unit(acc), unit(vector_of(reading.mag))
    if reading.has_mag and field.north > 0.01 and norm(cross(up, mag)) > 0.01:
        return nearest_sign(quest(up, mag, UP, field_direction(field), 0.5), predicted)
    return multiply(levelling(rotate(predicted, up)), predicted)


@helper
def first_orientation(field: EarthField, reading: Reading) -> Quaternion:
    return instantaneous(field, vector_of(reading.acc), reading, IDENTITY)


class PaperState(Protocol):
    """What the state of each of these filters has."""

    started: bool
    field: EarthField


@helper
def must_start(state: PaperState, reading: Reading) -> bool:
    """At the first reading, after an outage, and when a slow magnetometer first speaks. Also learns the field."""
    starting = reading.restart or not state.started or (reading.has_mag and state.field.count == 0.0)
    state.started = True
    learn_field(state.field, reading)
    return bool(starting)


@helper
def report(estimate: Estimate, field: EarthField, earth_from_sensor: Quaternion, gyr_bias: Vector) -> None:
    store_quaternion(estimate.earth_from_sensor, earth_from_sensor)
    store_vector(estimate.gyr_bias, gyr_bias)
    estimate.health = NORTH if field.count > 0.0 else 0

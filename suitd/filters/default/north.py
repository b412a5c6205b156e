"""The turn from the level frame to north, as the output shows it. A large change is slewed, and never stepped."""

import math

from suitd.filters.default.state import DefaultState
from suitd.geometry.quaternion import Quaternion, about_z, multiply, normalised, quaternion_of, rotate, store_quaternion
from suitd.geometry.vector import Vector, store_vector, vector_of
from suitd.jit.compiler import helper, subroutine

LARGEST_STEP_RAD = 0.035
SLEW_RAD_S = 1.5


@helper
def earth_from_sensor(state: DefaultState) -> Quaternion:
    """The product of the turn to north and the level orientation, less the terms that are zero."""
    cosine, sine = state.earth_from_level[0], state.earth_from_level[1]
    w, x, y, z = quaternion_of(state.level_from_sensor)
    return cosine * w - sine * z, cosine * x - sine * y, cosine * y + sine * x, cosine * z + sine * w


@helper
def wrapped(angle_rad: float) -> float:
    return angle_rad - 2.0 * math.pi * math.floor(angle_rad / (2.0 * math.pi) + 0.5)


@helper
def bearing_rad(field: Vector) -> float:
    """The turn about the vertical that makes this field point north."""
    return math.atan2(field[0], field[1])


@helper
def turn_level_frame(state: DefaultState, turn: Quaternion) -> None:
    """Correct the orientation, and with it the fields that it was used to measure."""
    store_quaternion(state.level_from_sensor, normalised(multiply(turn, quaternion_of(state.level_from_sensor))))
    store_vector(state.last_field, rotate(turn, vector_of(state.last_field)))


@subroutine
def show_north(state: DefaultState, largest_step_rad: float) -> None:
    """Bring the output towards the north that is believed, by no more than this."""
    behind_rad = wrapped(state.north_rad - state.shown_north_rad)
    step_rad = min(max(behind_rad, -largest_step_rad), largest_step_rad)
    state.slewing = step_rad != behind_rad
    state.steered_rad += step_rad
    state.shown_north_rad += step_rad
    turn = about_z(state.shown_north_rad)
    state.earth_from_level[0] = turn[0]
    state.earth_from_level[1] = turn[3]
    store_vector(state.field_earth, rotate(turn, vector_of(state.last_field)))

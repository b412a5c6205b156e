"""Run a filter over a whole recording: causally, or both ways in time with the two results weighed together."""

import numpy as np

from suitd.base.arrays import AnyArray
from suitd.base.progress import Progress, ignore_progress
from suitd.filters.interface import NORTH, Estimate, Filter, Reading
from suitd.geometry.batch import (
    apply,
    compose,
    from_headings,
    from_rotation_vectors,
    headings_of,
    invert,
    to_rotation_vectors,
)
from suitd.jit.records import Records

_CHUNK = 1 << 16


def run_filter(
    estimator: Filter, readings: Records[Reading], progress: Progress, states: AnyArray | None = None
) -> Records[Estimate]:
    states = estimator.new_states(1) if states is None else states
    estimates = Estimate.zeros(len(readings))
    for start in range(0, len(readings), _CHUNK):
        estimator.update(states, readings[start : start + _CHUNK], estimates[start : start + _CHUNK])
        progress(min((start + _CHUNK) / len(readings), 1.0))
    return estimates


def run_smoother(estimator: Filter, readings: Records[Reading], progress: Progress) -> Records[Estimate]:
    states = estimator.new_states(1)
    forward = run_filter(estimator, readings, lambda done: progress(done / 2), states)
    states = estimator.reversed_states(states)
    backward = run_filter(estimator, _reversed(readings), lambda done: progress((1 + done) / 2), states)[::-1]
    for start in range(0, len(readings), _CHUNK):
        _weigh_in(forward[start : start + _CHUNK], backward[start : start + _CHUNK])
    return forward


def states_at_the_start(estimator: Filter, readings: Records[Reading]) -> AnyArray:
    """With which to go on from the first reading, as if the filter had long been running."""
    states = estimator.new_states(1)
    run_filter(estimator, readings, ignore_progress, states)
    states = estimator.reversed_states(states)
    run_filter(estimator, _reversed(readings), ignore_progress, states)
    return estimator.reversed_states(states)


def _reversed(readings: Records[Reading]) -> Records[Reading]:
    """A step back from one instant undoes the turn that led to it, and ends at the instant before."""
    backward = readings[::-1].copy()
    for key in ("gyr", "dt_s", "bridged", "restart"):
        backward[key][1:] = readings[key][:0:-1]
    backward["gyr"] *= -1
    backward["dt_s"][0] = backward["restart"][0] = backward["bridged"][0] = 0
    return backward


def _weigh_in(forward: Records[Estimate], backward: Records[Estimate]) -> None:
    def share_of_backward(key: str) -> AnyArray:
        own, other = (np.maximum(each[key].astype(float), 1e-20) for each in (forward, backward))
        return np.asarray(own / (own + other))

    difference = compose(backward["earth_from_sensor"], invert(forward["earth_from_sensor"]))
    heading_rad = headings_of(difference)
    tilt_rad = to_rotation_vectors(compose(from_headings(-heading_rad), difference))
    # Without a compass each pass has a heading of its own, and the forward one stands.
    heading_share = share_of_backward("heading_variance") * (forward["health"] & backward["health"] & NORTH > 0)
    tilt_share = share_of_backward("tilt_variance")
    turn = compose(from_headings(heading_rad * heading_share), from_rotation_vectors(tilt_rad * tilt_share[:, None]))
    forward["earth_from_sensor"] = compose(turn, forward["earth_from_sensor"])
    forward["field_earth"] = apply(turn, forward["field_earth"])
    forward["steered_rad"] += heading_rad * heading_share
    # The passes share the sensor's own errors, so together they are only taken to be as good as the better one.
    forward["tilt_variance"] = np.minimum(forward["tilt_variance"], backward["tilt_variance"])
    forward["gyr_bias"] = (forward["gyr_bias"] - backward["gyr_bias"]) / 2

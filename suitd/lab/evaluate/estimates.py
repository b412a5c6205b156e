"""Run the chosen filters on a session's sensors."""

from collections.abc import Mapping, Sequence

import numpy as np

from suitd.base.arrays import Floats
from suitd.base.errors import SuitdError
from suitd.files.imu.recording import ImuRecording
from suitd.filters.interface import Estimate, Filter, Reading, StatedJoint, make_filter
from suitd.geometry.batch import normalise
from suitd.lab.evaluate.trial import Trial
from suitd.lab.fuse import checked_vectors, fuse
from suitd.lab.readings import to_readings

RECORDED = "recorded"


def chosen_filters(filters: str | Sequence[str] | Mapping[str, str | Filter]) -> dict[str, Filter]:
    """By the label of their results."""
    names = [filters] if isinstance(filters, str) else filters
    labelled: Mapping[str, str | Filter] = names if isinstance(names, Mapping) else {name: name for name in names}
    if not all(isinstance(label, str) for label in labelled):
        raise SuitdError('a tuned filter needs a label; give a dict, such as {"slow": make_filter("ncf", ...)}')
    if RECORDED in labelled:
        raise SuitdError(f'"{RECORDED}" is the label of a take\'s poses, which are always scored; leave it out')
    return {label: make_filter(each) if isinstance(each, str) else each for label, each in labelled.items()}


def is_chain_filter(estimator: Filter) -> bool:
    return type(estimator).join is not Filter.join


def run_alone(estimator: Filter, imu: ImuRecording, *, smooth: bool = False) -> Floats:
    return fuse(imu.gyr, imu.acc, imu.mag, time_s=imu.time_s, filter=estimator, smooth=smooth).q


def run_on_session(estimator: Filter, trials: Sequence[Trial]) -> dict[str, Floats]:
    names = [trial.name for trial in trials]
    parents = [names.index(trial.parent) if trial.parent in names else -1 for trial in trials]
    return dict(zip(names, fuse_chain(estimator, [trial.imu for trial in trials], parents), strict=True))


def fuse_chain(estimator: Filter, recordings: Sequence[ImuRecording], parents: Sequence[int]) -> list[Floats]:
    """Earth from sensor for each row of recordings that share a clock. The levers are left to be estimated."""
    prepared, times_s = [], []
    for number, imu in enumerate(recordings):
        mag = None if imu.mag is None else checked_vectors("mag", imu.mag)
        own, reading_of_row = to_readings(
            imu.time_s, checked_vectors("gyr", imu.gyr), checked_vectors("acc", imu.acc), mag
        )
        own["sensor"], rising = number, np.argsort(imu.time_s, kind="stable")
        prepared.append((own, reading_of_row))
        times_s.append(np.interp(np.arange(len(own)), reading_of_row[rising], imu.time_s[rising]))
    order = np.argsort(np.concatenate(times_s), kind="stable")
    readings = Reading.concatenate([each for each, _ in prepared])[order]
    states, estimates = estimator.new_states(len(recordings)), Estimate.zeros(len(readings))
    joints = StatedJoint.zeros(len(recordings))
    joints["parent"], joints["lever_m"], joints["parent_lever_m"] = parents, np.nan, np.nan
    estimator.join(states, joints)
    estimator.update(states, readings, estimates)
    q = normalise(estimates["earth_from_sensor"])
    return [q[readings["sensor"] == number][rows] for number, (_, rows) in enumerate(prepared)]

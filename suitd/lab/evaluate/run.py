"""`evaluate`: read, synchronise, align, filter and score."""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from suitd.base.errors import SuitdError
from suitd.base.names import suggest
from suitd.base.progress import Progress, ignore_progress, part_of
from suitd.files.imu.corrections import CorrectionKeys, Corrections
from suitd.files.imu.recording import Hints
from suitd.filters.interface import Filter
from suitd.lab.evaluate.comparison import Comparison, add_recorded_poses
from suitd.lab.evaluate.estimates import chosen_filters, is_chain_filter, run_alone, run_on_session
from suitd.lab.evaluate.fitting import Method, find_syncs, fit_frames
from suitd.lab.evaluate.result import Evaluation, SegmentResult
from suitd.lab.evaluate.segment_map import read_segment_map
from suitd.lab.evaluate.sources import Sources
from suitd.lab.evaluate.trial import EvaluationSession, LeftOut
from suitd.lab.sync import METHODS

_MOST_REASONS = 5


def evaluate(
    recordings: str | PathLike[str] | Sequence[str | PathLike[str]],
    reference: str | PathLike[str] | None = None,
    *,
    filters: str | Sequence[str] | Mapping[str, str | Filter] = "default",
    smooth: bool = False,
    use_mag: bool = True,
    segment_map: str | PathLike[str] | Mapping[str, Any] | None = None,
    subject: str | None = None,
    sensor: str | None = None,
    body: str | None = None,
    markers: Sequence[str] | None = None,
    sync: str = "default",
    offset_range_s: tuple[float, float] | None = None,
    time_offset_s: float | None = None,
    as_given: bool = False,
    fit_heading: bool = False,
    from_s: float | None = None,
    to_s: float | None = None,
    rate_hz: float | None = None,
    gyr_unit: str | None = None,
    acc_unit: str | None = None,
    time_unit: str | None = None,
    columns: Sequence[str] | None = None,
    reference_rate_hz: float | None = None,
    reference_time_unit: str | None = None,
    progress: Progress = ignore_progress,
    **corrections: Unpack[CorrectionKeys],
) -> Evaluation:
    """docs/evaluation.md describes it. Raises SuitdError if nothing can be scored; see `left_out` for the rest."""
    estimators, method = chosen_filters(filters), Method(sync, offset_range_s, time_offset_s, as_given, fit_heading)
    span_s = -np.inf if from_s is None else from_s, np.inf if to_s is None else to_s
    _check(method, span_s)
    left_out, names = LeftOut(), None if columns is None else tuple(columns)
    sources = Sources(
        None if reference is None else Path(reference),
        None if segment_map is None else read_segment_map(segment_map),
        subject,
        sensor,
        body,
        markers,
        Hints(
            rate_hz,
            gyr_unit,
            acc_unit,
            time_unit,
            names,
            use_mag=use_mag,
            mends_acc_scale=True,
            corrections=Corrections.of(corrections),
        ),
        reference_rate_hz,
        reference_time_unit,
        left_out,
    )
    paths = [recordings] if isinstance(recordings, str | PathLike) else recordings
    loaders = sources.loaders([Path(path) for path in paths])
    segments: list[SegmentResult] = []
    notes: list[str] = []
    complaints: list[str] = []
    for number, (name, load) in enumerate(loaders.items()):
        with left_out.on_error(name) if len(loaders) > 1 else nullcontext():
            session = load()
            complaints += [complaint for each in session.trials for complaint in each.imu.complaints]
            if not use_mag:
                session.trials = [replace(each, imu=replace(each.imu, mag=None)) for each in session.trials]
            comparisons = _compare(session, method, span_s, left_out)
            add_recorded_poses(comparisons, fit_heading=fit_heading)
            notes += session.notes
            notes += _add_filters(comparisons, estimators, smooth, part_of(progress, number, len(loaders)))
            segments += [result for each in comparisons if (result := each.result()).scores]
    if not segments:
        raise SuitdError("\n".join([*complaints[:_MOST_REASONS], _why_nothing(left_out)]))
    noted = {note for each in segments for note in each.notes}
    notes += [complaint for complaint in complaints if complaint not in noted]
    return Evaluation(tuple(segments), dict(left_out), tuple(dict.fromkeys(notes)))


def _check(method: Method, span_s: tuple[float, float]) -> None:
    if method.sync not in METHODS:
        raise SuitdError(f'"{method.sync}" is no method of synchronisation; {suggest(method.sync, METHODS)}')
    if (method.as_given or method.time_offset_s is not None) and (method.sync != "default" or method.offset_range_s):
        raise SuitdError("with --as-given or --time-offset no offset is searched; leave --sync and --offset-range out")
    if not np.isfinite(method.time_offset_s or 0.0):
        raise SuitdError(f"the time offset is {method.time_offset_s}; give it in seconds")
    if not span_s[0] < span_s[1]:
        raise SuitdError(f"there is no time from {span_s[0]:g} to {span_s[1]:g} s; give --from below --to")


def _compare(
    session: EvaluationSession, method: Method, span_s: tuple[float, float], left_out: LeftOut
) -> list[Comparison]:
    syncs, comparisons = find_syncs(session, method, left_out), []
    for trial in session.trials:
        if trial.name in syncs:
            with left_out.on_error(trial.name):
                notes: list[str] = []
                comparisons.append(
                    Comparison(trial, fit_frames(trial, syncs[trial.name], method, notes), span_s, notes)
                )
    return comparisons


def _add_filters(
    comparisons: list[Comparison], estimators: Mapping[str, Filter], smooth: bool, progress: Progress
) -> list[str]:
    """Returns notes."""
    comparisons = [each for each in comparisons if each.trial.raw]
    trials, notes = [each.trial for each in comparisons], []
    linked = any(trial.parent == other.name for trial in trials for other in trials)
    for number, (label, estimator) in enumerate(estimators.items()):
        chained = run_on_session(estimator, trials) if is_chain_filter(estimator) and linked else None
        if is_chain_filter(estimator) and not linked:
            notes.append(f"{label} runs on each sensor alone, as no segment has a parent; a map can name one")
        if chained and smooth:
            notes.append(f"{label} is not smoothed, as the smoother takes one sensor at a time")
        for done, comparison in enumerate(comparisons, 1):
            trial = comparison.trial
            comparison.add_filter(label, chained[trial.name] if chained else run_alone(estimator, trial.imu))
            if smooth and not chained:
                comparison.add_filter(f"{label} smoothed", run_alone(estimator, trial.imu, smooth=True))
            progress((number + done / len(comparisons)) / len(estimators))
    return notes


def _why_nothing(left_out: LeftOut) -> str:
    if not left_out:
        return "there is nothing to score; choose a filter"
    names_by_reason: dict[str, list[str]] = {}
    for name, reason in left_out.items():
        names_by_reason.setdefault(reason, []).append(name)
    lines = [
        reason
        if names[0] in reason or (len(names) > 1 and len(names_by_reason) == 1)
        else f"{', '.join(names)}: {reason}"
        for reason, names in names_by_reason.items()
    ]
    more = [f"and {len(lines) - _MOST_REASONS} more"] if len(lines) > _MOST_REASONS else []
    return "\n".join(lines[:_MOST_REASONS] + more)

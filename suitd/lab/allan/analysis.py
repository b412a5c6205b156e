"""A sensor's recording in, its noise out."""

import math
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from suitd.base.errors import SuitdError
from suitd.base.platforms import usable_cores
from suitd.base.progress import Progress, ignore_progress, part_of
from suitd.base.settings import blame
from suitd.files.imu.corrections import CorrectionKeys, Corrections
from suitd.files.imu.instruments import instruments_of_arrays
from suitd.files.imu.read import Collection
from suitd.files.imu.recording import NAMES, Hints, ImuRecording, Instrument, Instruments
from suitd.lab.allan.curve import allan_curve
from suitd.lab.allan.deviation import cluster_sizes
from suitd.lab.allan.grade import grade_of
from suitd.lab.allan.model import NoiseModel
from suitd.lab.allan.result import AllanCurve, AllanResult, curves_of
from suitd.lab.allan.sampling import MIN_SAMPLES, EvenSamples, even_samples
from suitd.lab.allan.stillness import longest_rest_s, unrest_s
from suitd.lab.allan.tuning import filter_settings

_MAX_THREADS = 3
_SHORT_S = 600.0
_MUCH_MISSING = 0.1
_MANY_HELD = 0.2


def allan(
    recording: str | PathLike[str] | ImuRecording | Mapping[str, ArrayLike],
    *,
    sensor: str | None = None,
    from_s: float | None = None,
    to_s: float | None = None,
    rate_hz: float | None = None,
    gyr_unit: str | None = None,
    acc_unit: str | None = None,
    time_unit: str | None = None,
    columns: Sequence[str] | None = None,
    progress: Progress = ignore_progress,
    **corrections: Unpack[CorrectionKeys],
) -> AllanResult:
    """The noise of one sensor at rest, from a file or from arrays by name; see docs/allan.md. Raises SuitdError."""
    names = None if columns is None else tuple(columns)
    hints = Hints(rate_hz, gyr_unit, acc_unit, time_unit, names, partial=True, corrections=Corrections.of(corrections))
    if isinstance(recording, str | PathLike):
        path = Path(recording)
        collection = Collection(path, hints)
        instruments = collection.read_instruments(collection.find(sensor), part_of(progress, 0, 2))
        with blame(path):
            return analyse(instruments, instruments.sensor or path.name, from_s, to_s, part_of(progress, 1, 2))
    if isinstance(recording, ImuRecording):
        instruments = instruments_of_arrays(vars(recording), hints)
        instruments = replace(instruments, notes=recording.notes + instruments.notes)
        return analyse(instruments, sensor or recording.sensor, from_s, to_s, progress)
    if not isinstance(recording, Mapping):
        raise SuitdError('the recording is no path, ImuRecording or dict; pass arrays by name, as in {"gyr_x": values}')
    return analyse(instruments_of_arrays(recording, hints), sensor or "", from_s, to_s, progress)


def analyse(
    instruments: Instruments, name: str, from_s: float | None, to_s: float | None, progress: Progress
) -> AllanResult:
    notes, warnings = list(instruments.notes), list[str]()
    sampled = _sampled(instruments.by_quantity, from_s, to_s, warnings)
    fitted = _curves(instruments.by_quantity, sampled, progress)
    columns = {column: curve for column, (curve, _) in fitted.items()}
    poorly_fitted = [column for column, (_, is_poor) in fitted.items() if is_poor]
    if constant := [column for column, curve in columns.items() if not curve.adev.any()]:
        warnings.append(f"there is no noise in {', '.join(constant)}, only one value; check the sensor and the export")

    start_s = min(samples.start_s for samples in sampled.values())
    end_s = max(samples.start_s + samples.values.shape[1] * samples.period_s for samples in sampled.values())
    static = _judge_stillness(sampled, start_s, end_s, warnings)
    _judge_sampling(sampled, notes, warnings)
    if static and poorly_fitted:
        warnings.append(
            f"the five terms fit {', '.join(poorly_fitted)} poorly, so the slow ones are rough or missing; "
            "a bump in the curve comes from correlated noise, changing temperature or a filter in the sensor"
        )
    if end_s - start_s < _SHORT_S:
        warnings.append(f"{end_s - start_s:.3g} s is too short for the slow terms; record for an hour or more")
    tones = [f"{column} at {curve.vibration_hz:.3g} Hz" for column, curve in columns.items() if curve.vibration_hz]
    if static and tones:
        notes.append(f"vibration or hum bends the curve, and is kept out of the terms: {', '.join(tones)}")
    grades = {quantity: grade_of(quantity, curves_of(quantity, columns)) for quantity in sampled}
    return AllanResult(
        name=name,
        columns=columns,
        duration_s=end_s - start_s,
        static=static,
        grades={quantity: grade for quantity, grade in grades.items() if grade and static},
        intervals={quantity: samples.grid.intervals for quantity, samples in sampled.items()},
        filter_settings=filter_settings(columns) if static else {},
        warnings=tuple(warnings),
        notes=tuple(notes),
    )


def _sampled(
    instruments: dict[str, Instrument], from_s: float | None, to_s: float | None, warnings: list[str]
) -> dict[str, EvenSamples]:
    """Times count from the earliest row. An instrument that cannot be used is left out, if another can."""
    origin_s = min(each.time_s.min() for each in instruments.values())
    length_s = max(each.time_s.max() for each in instruments.values()) - origin_s
    first_s, last_s = from_s or 0.0, math.inf if to_s is None else to_s
    if not (0 <= first_s < last_s and first_s <= length_s):
        raise SuitdError(f"--from and --to leave nothing of its {length_s:g} s; count from its start, and in order")
    sampled: dict[str, EvenSamples] = {}
    problems = []
    for quantity, instrument in instruments.items():
        time_s, values = instrument.time_s - origin_s, instrument.values
        if first_s > 0 or last_s < length_s:
            chosen = (time_s >= first_s) & (time_s <= last_s)
            time_s, values = time_s[chosen], values[chosen]
        try:
            with blame(f"the {NAMES[quantity]}", " "):
                samples = even_samples(time_s, values, (each.grid for each in sampled.values()))
                if np.isfinite(samples.values).sum(axis=1).min() < MIN_SAMPLES:
                    raise SuitdError("has an axis with hardly any values; leave that out with --columns")
            sampled[quantity] = samples
        except SuitdError as error:
            problems.append(str(error))
    if not sampled:
        raise SuitdError(problems[0])
    warnings += problems
    return sampled


def _curves(
    instruments: dict[str, Instrument], sampled: dict[str, EvenSamples], progress: Progress
) -> dict[str, tuple[AllanCurve, bool]]:
    lengths = {samples.values.shape[1] for samples in sampled.values()}
    models = {length: NoiseModel(length, cluster_sizes(length)) for length in lengths}
    with ThreadPoolExecutor(min(usable_cores(), _MAX_THREADS)) as pool:
        pending = {
            f"{quantity}_{axis}": pool.submit(
                allan_curve, values, samples.period_s, instruments[quantity].unit, models[len(values)]
            )
            for quantity, samples in sampled.items()
            for axis, values in zip(instruments[quantity].axes, samples.values, strict=True)
        }
        for done, _ in enumerate(as_completed(pending.values()), 1):
            progress(done / len(pending))
    return {column: future.result() for column, future in pending.items()}


def _judge_stillness(sampled: dict[str, EvenSamples], start_s: float, end_s: float, warnings: list[str]) -> bool:
    unrest = {quantity: found for quantity, samples in sampled.items() if len(found := unrest_s(quantity, samples))}
    if not unrest:
        return True
    stretches_s = np.concatenate(list(unrest.values()))
    begin_s, finish_s = longest_rest_s(stretches_s, start_s, end_s)
    begin_s, finish_s = math.ceil(begin_s + (begin_s > start_s)), math.floor(finish_s - (finish_s < end_s))
    remedy = "record the sensor lying untouched, and check the units"
    if finish_s - begin_s >= 5:
        remedy = f"the longest quiet part is --from {begin_s} --to {finish_s}"
    first_s = stretches_s.min()
    if unrest.keys() == {"mag"} and len(sampled) > 1:
        warnings.append(f"the magnetic field changed at {first_s:.1f} s, which spoils its figures; {remedy}")
        return True
    witnesses = " and ".join(NAMES[quantity] for quantity in unrest)
    warnings.append(
        f"the recording is not static: by the {witnesses} it moves, first at {first_s:.1f} s, "
        f"so these figures are not the sensor's noise; {remedy}"
    )
    return False


def _judge_sampling(sampled: dict[str, EvenSamples], notes: list[str], warnings: list[str]) -> None:
    """Instruments that share their rows share a message."""
    found: dict[tuple[str, bool], list[str]] = {}
    for quantity, samples in sampled.items():
        for message in _sampling_messages(samples):
            found.setdefault(message, []).append(NAMES[quantity])
    for (text, serious), names in found.items():
        (warnings if serious else notes).append(text if len(names) == len(sampled) else f"{', '.join(names)}: {text}")


def _sampling_messages(samples: EvenSamples) -> list[tuple[str, bool]]:
    messages, values = [], samples.values
    if repeats := samples.grid.intervals.repeated_rows:
        messages.append((f"{repeats} repeated row(s) were left out", False))
    if samples.grid.uneven:
        messages.append((f"the times are uneven; taken as a steady {1 / samples.period_s:.5g} Hz", False))
    if missing := int((~np.isfinite(values)).any(axis=0).sum()):
        share = missing / values.shape[1]
        text = f"{missing} sample(s), {100 * share:.2g}%, are missing; the clusters are formed without them"
        doubt = " (if the times are only coarse, give --rate HZ)" * (share > _MUCH_MISSING)
        messages.append((text + doubt, share > _MUCH_MISSING))
    # A quiet sensor's axes repeat by chance too, but not all at once.
    same = values[:, 1:] == values[:, :-1]
    held = np.count_nonzero(same.all(axis=0)) / same.shape[1]
    if held > _MANY_HELD and held > 1.5 * same.mean(axis=1).prod():
        text = f"{held:.0%} of the rows hold the reading before them; log at the sensor's own rate to see short times"
        messages.append((text, True))
    return messages

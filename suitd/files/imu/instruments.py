"""Put one sensor's signals in SI units, and leave each on its own rows: interpolation would smooth its noise."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from suitd.base.axes import SAME_AXES
from suitd.base.errors import SuitdError
from suitd.files.imu.mat import array_signals, vectors
from suitd.files.imu.recording import NAMES, Hints, Instrument, Instruments
from suitd.files.imu.signals import Signal
from suitd.files.imu.still_scales import still_acc_factor, still_gyr_factor
from suitd.files.imu.timeline import seconds_of
from suitd.files.imu.units import FACTORS
from suitd.files.imu.zeros import gyr_without_placeholders, without_zero_rows

_EARTHS_FIELD_UT = (15.0, 150.0)  # with room for iron


def separate(sensor: str, signals: dict[str, Signal], hints: Hints, notes: list[str]) -> Instruments:
    """`signals` are by quantity: any of `gyr`, `acc` and `mag`."""
    timings = dict.fromkeys(signal.timing for signal in signals.values())
    notes += [note for timing in timings for note in timing.notes]
    filled = {
        quantity: replace(kept, values=kept.values * hints.corrections.scale_of(quantity))
        for quantity, signal in _without_placeholders(signals).items()
        if (kept := _without_empty_axes(quantity, signal, notes))
    }
    if not filled:
        raise SuitdError("its gyroscope, accelerometer and magnetometer columns are empty; export them with values")
    clocks = {timing: seconds_of(timing, hints, notes) for timing in timings}
    time_s = {quantity: clocks[signal.timing] for quantity, signal in filled.items()}

    scales: dict[str, tuple[float, str]] = {}
    if "acc" in filled:
        scales["acc"] = still_acc_factor(filled["acc"], hints, notes), "m/s2"
    if "gyr" in filled:
        acc = filled["acc"].values if "acc" in filled else None
        all_si = acc is None or scales["acc"][0] == 1
        scales["gyr"] = still_gyr_factor(time_s["gyr"], filled["gyr"], acc, all_si, hints, notes), "rad/s"
    if "mag" in filled:
        scales["mag"] = _mag_scale(filled["mag"])

    instruments = {}
    for quantity, signal in filled.items():
        factor, unit = scales[quantity]
        values = signal.values if factor == 1 else signal.values * factor
        if quantity == "mag" and (offset := hints.corrections.mag_offset):
            values = values - [offset["xyz".index(axis)] for axis in signal.axes]
        sent = Instrument(time_s[quantity], values, signal.axes, unit)
        instruments[quantity] = _in_new_axes(sent, hints.corrections.axes_of(quantity))
    return Instruments(instruments, sensor, tuple(dict.fromkeys(notes)))


def _without_placeholders(signals: dict[str, Signal]) -> dict[str, Signal]:
    """Only where there are three axes, for a single one may well read exactly 0."""
    cleaned = {key: replace(each, values=without_zero_rows(each.values)) for key, each in signals.items()}
    cleaned = {key: each if key != "gyr" and each.axes == "xyz" else signals[key] for key, each in cleaned.items()}
    gyr, acc = cleaned.get("gyr"), cleaned.get("acc")
    if gyr and acc and gyr.axes == "xyz" and gyr.timing is acc.timing and np.isnan(acc.values).any():
        cleaned["gyr"] = replace(gyr, values=gyr_without_placeholders(gyr.values, acc.values))
    return cleaned


def _in_new_axes(sent: Instrument, axes: str) -> Instrument:
    if axes == SAME_AXES:
        return sent
    present = {new: old for new, old in zip("xyz", axes.split(","), strict=True) if old[-1] in sent.axes}
    columns = [sent.values[:, sent.axes.index(old[-1])] * (-1 if "-" in old else 1) for old in present.values()]
    return replace(sent, values=np.column_stack(columns), axes="".join(present))


def instruments_of_arrays(arrays: Mapping[str, Any], hints: Hints) -> Instruments:
    """Named as in a NumPy file, and in SI units unless the hints say otherwise."""
    try:
        found = vectors(arrays, partial=True)
    except ValueError:
        raise SuitdError("the arrays have rows of different lengths; give a row for each sample") from None
    wrong = [key for key in ("gyr", "acc", "mag") if arrays.get(key) is not None and key not in found]
    if wrong or not found:
        problem = f"{wrong[0]} is no array of numbers with three columns" if wrong else "no array has a known name"
        raise SuitdError(f"{problem}; give gyr, acc or mag of shape (n, 3), or single axes such as gyr_x")
    return separate("", array_signals(found, arrays, plain=True), hints, [])


def _without_empty_axes(quantity: str, signal: Signal, notes: list[str]) -> Signal | None:
    values, axes = signal.values, signal.axes
    kept = [column for column in range(len(axes)) if np.isfinite(values[:, column]).any()]
    if len(kept) == len(axes):
        return signal
    empty = ", ".join(axis for column, axis in enumerate(axes) if column not in kept)
    notes.append(f"the {NAMES[quantity]} has no values for {empty}")
    names = "".join(axes[column] for column in kept)
    return replace(signal, values=values[:, kept], axes=names) if kept else None


def _mag_scale(signal: Signal) -> tuple[float, str]:
    """Without a stated unit the values stay as they are, and count as µT if they have the size of the earth's field."""
    if (unit := signal.unit or "") in FACTORS["mag"]:
        return FACTORS["mag"][unit], "au" if unit == "au" else "uT"
    mag = signal.values
    strength = np.linalg.norm([column[np.isfinite(column)].mean() for column in mag.T])
    return 1.0, "uT" if _EARTHS_FIELD_UT[0] < strength < _EARTHS_FIELD_UT[1] else "au"

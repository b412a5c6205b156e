"""Put one sensor's streams in SI units, and leave each on its own rows: interpolation would smooth its noise."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from suitd.base.errors import SuitdError
from suitd.files.imu.assemble import NAMES
from suitd.files.imu.mat import array_stream, vectors
from suitd.files.imu.recording import Hints, Instrument, Instruments, Stream
from suitd.files.imu.scales import still_acc_factor, still_gyr_factor
from suitd.files.imu.timeline import seconds_of
from suitd.files.imu.units import FACTORS

_EARTHS_FIELD_UT = (15.0, 150.0)  # with room for iron


def separate(sensor: str, streams: dict[str, Stream], hints: Hints, notes: list[str]) -> Instruments:
    """`streams` are by quantity: any of `gyr`, `acc` and `mag`."""
    distinct = {id(stream): stream for stream in streams.values()}
    notes += [note for stream in distinct.values() for note in stream.notes]
    filled = {key: kept for key, stream in streams.items() if (kept := _without_empty_axes(key, stream, notes))}
    if not filled:
        raise SuitdError("its gyroscope, accelerometer and magnetometer columns are empty; export them with values")
    clocks = {key: seconds_of(stream, hints, notes) for key, stream in distinct.items()}
    time_s = {quantity: clocks[id(streams[quantity])] for quantity in filled}

    scales: dict[str, tuple[float, str]] = {}
    if "acc" in filled:
        scales["acc"] = still_acc_factor(filled["acc"], hints, notes), "m/s2"
    if "gyr" in filled:
        acc = filled["acc"].values["acc"] if "acc" in filled else None
        all_si = acc is None or scales["acc"][0] == 1
        scales["gyr"] = still_gyr_factor(time_s["gyr"], filled["gyr"], acc, all_si, hints, notes), "rad/s"
    if "mag" in filled:
        scales["mag"] = _mag_scale(filled["mag"])

    instruments = {}
    for quantity, stream in filled.items():
        (factor, unit), values = scales[quantity], stream.values[quantity]
        scaled = values if factor == 1 else values * factor
        instruments[quantity] = Instrument(time_s[quantity], scaled, stream.axes[quantity], unit)
    return Instruments(instruments, sensor, tuple(dict.fromkeys(notes)))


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
    stream = array_stream(found, arrays)
    stream.plain = True
    return separate("", dict.fromkeys(found, stream), hints, [])


def _without_empty_axes(quantity: str, stream: Stream, notes: list[str]) -> Stream | None:
    values, axes = stream.values[quantity], stream.axes[quantity]
    kept = [column for column in range(len(axes)) if np.isfinite(values[:, column]).any()]
    if len(kept) == len(axes):
        return stream
    empty = ", ".join(axis for column, axis in enumerate(axes) if column not in kept)
    notes.append(f"the {NAMES[quantity]} has no values for {empty}")
    names = "".join(axes[column] for column in kept)
    return replace(stream, values={quantity: values[:, kept]}, axes={quantity: names}) if kept else None


def _mag_scale(stream: Stream) -> tuple[float, str]:
    """Without a stated unit the values stay as they are, and count as µT if they have the size of the earth's field."""
    if unit := stream.units.get("mag"):
        return FACTORS["mag"][unit], "au" if unit == "au" else "uT"
    mag = stream.values["mag"]
    strength = np.linalg.norm([column[np.isfinite(column)].mean() for column in mag.T])
    return 1.0, "uT" if _EARTHS_FIELD_UT[0] < strength < _EARTHS_FIELD_UT[1] else "au"

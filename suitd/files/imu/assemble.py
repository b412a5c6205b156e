"""Put one sensor's streams, from one file or several, on the gyroscope's rows and in SI units."""

import numpy as np

from suitd.base.arrays import Floats, finite_rows
from suitd.base.errors import SuitdError
from suitd.files.imu.recording import Hints, ImuRecording, Stream
from suitd.files.imu.scales import acc_factor, gyr_factor
from suitd.files.imu.timeline import seconds_of
from suitd.files.imu.units import FACTORS

NAMES = {
    "gyr": "gyroscope",
    "acc": "accelerometer",
    "mag": "magnetometer",
    "linear": "acceleration without gravity",
    "gravity": "gravity",
}


def assemble(sensor: str, streams: dict[str, Stream], hints: Hints, *, acc_sign: float = 1.0) -> ImuRecording:
    """`streams` are by quantity: `gyr`, either `acc` or both `linear` and `gravity`, and perhaps `mag`."""
    distinct = list({id(stream): stream for stream in streams.values()}.values())
    notes = [note for stream in distinct for note in stream.notes]
    for quantity, stream in list(streams.items()):
        if not finite_rows(stream.values[quantity]).any():
            if quantity != "mag":
                raise SuitdError(f"its {NAMES[quantity]} columns are empty; export them with their values")
            notes.append("the magnetometer's columns are empty")
            streams = {key: value for key, value in streams.items() if key != "mag"}
    times = {id(stream): seconds_of(stream, hints, notes) for stream in distinct}
    time_s, gyr = times[id(streams["gyr"])], streams["gyr"].values["gyr"]

    def interpolated(quantity: str) -> Floats:
        return _interpolated(time_s, times[id(streams[quantity])], streams[quantity].values[quantity], NAMES[quantity])

    quantity = "acc" if "acc" in streams else "gravity"
    acc = interpolated(quantity) + (0.0 if quantity == "acc" else interpolated("linear"))
    acc *= acc_sign * acc_factor(acc, streams[quantity].units.get(quantity), streams[quantity].plain, hints, notes)
    mag = None
    if "mag" in streams:
        stream = streams["mag"]
        mag = (
            _nearest(time_s, times[id(stream)], stream.values["mag"], gyr)
            * FACTORS["mag"][stream.units.get("mag", "au")]
        )
    gyr = gyr * gyr_factor(time_s, gyr, [acc] if mag is None else [mag, acc], streams["gyr"], hints, notes)
    return ImuRecording(time_s, gyr, acc, mag, sensor, tuple(dict.fromkeys(notes)))


def _interpolated(time_s: Floats, own_s: Floats, values: Floats, name: str) -> Floats:
    known = finite_rows(values)
    if own_s is time_s and known.all():
        return values
    if own_s.min() > time_s.max() or own_s.max() < time_s.min():
        raise SuitdError(f"the {name}'s times do not overlap the gyroscope's; use files from one recording")
    rows = np.flatnonzero(known)[np.argsort(own_s[known], kind="stable")]
    between = np.column_stack([np.interp(time_s, own_s[rows], values[rows, axis]) for axis in range(3)])
    return np.where(known[:, None], values, between) if own_s is time_s else between


def _nearest(time_s: Floats, own_s: Floats, values: Floats, gyr: Floats) -> Floats:
    """Each reading goes to the gyroscope's nearest row: between slow readings the field may have turned far."""
    has_gyr, known = finite_rows(gyr), finite_rows(values)
    if own_s is time_s and has_gyr[known].all():
        return values
    rows = np.flatnonzero(has_gyr)[np.argsort(time_s[has_gyr], kind="stable")]
    known &= (own_s >= time_s[rows[0]] - 0.01) & (own_s <= time_s[rows[-1]] + 0.01)
    placed = np.full((len(time_s), 3), np.nan)
    placed[rows[np.rint(np.interp(own_s[known], time_s[rows], np.arange(len(rows)))).astype(int)]] = values[known]
    return placed

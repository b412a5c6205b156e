"""MATLAB and NumPy files: BROAD's `imu_gyr`, `imu_acc` and so on, or a struct of `gyr` and `acc` for each sensor."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from suitd.base.arrays import Floats
from suitd.base.errors import SuitdError
from suitd.base.progress import Progress
from suitd.files.imu.recording import Hints
from suitd.files.imu.signals import Channel, Signal, SignalTiming, Stamps

_QUANTITIES = ("gyr", "acc", "mag")
_CLOCKS = ("t", "time_s")
_RATES = ("sampling_rate", "rate", "fs", "rate_hz")


def is_mat(path: Path) -> bool:
    return path.suffix.lower() == ".mat"


def is_npz(path: Path) -> bool:
    return path.suffix.lower() == ".npz"


class MatFile:
    def __init__(self, path: Path, hints: Hints) -> None:
        self.name, self._partial = path.name, hints.partial
        self._content = _load_npz(path) if is_npz(path) else _load_mat(path)
        self.headings = [key for key in self._content if not key.startswith("__")]
        structs = {"": self._content} | {key: value for key, value in self._content.items() if isinstance(value, dict)}
        self._sensors = {name: found for name, struct in structs.items() if (found := vectors(struct, hints.partial))}
        self.channels = [
            Channel(quantity, name, quantity) for name, found in self._sensors.items() for quantity in found
        ]

    def read(self, channels: Sequence[Channel], progress: Progress) -> list[Signal]:
        # SI is presumed where movement can contradict it.
        by_sensor = {
            name: array_signals(self._sensors[name], self._content, plain=not self._partial)
            for name in {each.sensor for each in channels}
        }
        return [by_sensor[each.sensor][each.quantity] for each in channels]


def array_signals(
    found: Mapping[str, tuple[str, Floats]], content: Mapping[str, Any], *, plain: bool
) -> dict[str, Signal]:
    """The `vectors` that were found, on the clock or the rate that `content` has."""
    values = {quantity: array for quantity, (_, array) in found.items()}
    try:
        rate_hz = next((float(np.squeeze(content[key])) for key in _RATES if key in content), None)
        if clock := next((key for key in _CLOCKS if key in content), None):
            values["time"] = np.asarray(content[clock], float).reshape(-1)
    except (TypeError, ValueError):
        raise SuitdError("its rate or its times are not plain numbers; save them as such") from None
    if rate_hz is not None and "time" not in values and not 0 <= rate_hz < np.inf:
        raise SuitdError(f"its rate is {rate_hz:g}; save the samples per second")
    if len({len(each) for each in values.values()}) > 1:
        raise SuitdError(f"its arrays ({', '.join(values)}) differ in length; save them with a row for each sample")
    clocks = [Stamps(values["time"], "s")] if "time" in values else []
    timing = SignalTiming(len(next(iter(values.values()))), clocks, rate_hz=rate_hz)
    return {
        quantity: Signal(array, timing, axes=axes, own_names=True, plain=plain)
        for quantity, (axes, array) in found.items()
    }


def vectors(struct: Mapping[str, Any], partial: bool) -> dict[str, tuple[str, Floats]]:
    """By quantity: its axes, and an array with a column for each."""
    found = {}
    for quantity in _QUANTITIES:
        whole = np.atleast_2d(struct.get(f"imu_{quantity}", struct.get(quantity, "")))
        single = {axis: np.ravel(struct.get(f"{quantity}_{axis}", "")) for axis in "xyz"}
        single = {axis: column for axis, column in single.items() if column.dtype.kind in "fiu"}
        if whole.dtype.kind in "fiu" and whole.ndim == 2 and 3 in whole.shape:
            found[quantity] = "xyz", np.asarray(whole if whole.shape[1] == 3 else whole.T, float)
        elif len(single) == 3 or (single and partial):
            if len({len(column) for column in single.values()}) > 1:
                raise SuitdError(f"the axes of {quantity} differ in length; save them with a row for each sample")
            found[quantity] = "".join(single), np.array(list(single.values()), float).T
    return found


def _load_mat(path: Path) -> dict[str, Any]:
    from scipy.io import loadmat

    try:
        return dict(loadmat(path, simplify_cells=True))
    except Exception as error:  # SciPy raises all kinds on a damaged file
        raise SuitdError(f"it cannot be read ({error}); check the path, or save it with MATLAB's -v7 option") from None


def _load_npz(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
            return dict(archive)
    except Exception as error:  # so does NumPy
        raise SuitdError(f"it cannot be read ({error}); check the path, or save numbers with numpy.savez") from None

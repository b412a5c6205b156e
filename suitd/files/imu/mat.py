"""MATLAB files: BROAD's `imu_gyr`, `imu_acc` and so on, or a struct of `gyr` and `acc` for each sensor."""

from pathlib import Path
from typing import Any

import numpy as np

from suitd.base.errors import SuitdError
from suitd.base.progress import Progress
from suitd.files.imu.recording import Stream

_QUANTITIES = ("gyr", "acc", "mag")


def is_mat(path: Path) -> bool:
    return path.suffix.lower() == ".mat"


class MatFile:
    def __init__(self, path: Path) -> None:
        from scipy.io import loadmat

        self.name = path.name
        try:
            self._content: dict[str, Any] = loadmat(path, simplify_cells=True)
        except Exception as error:  # SciPy raises all kinds on a damaged file
            raise SuitdError(
                f"it cannot be read ({error}); check the path, or save it with MATLAB's -v7 option"
            ) from None
        self.headings = [key for key in self._content if not key.startswith("__")]
        structs = {"": self._content} | {key: value for key, value in self._content.items() if isinstance(value, dict)}
        self.sensors = {name: found for name, struct in structs.items() if (found := _vectors(struct))}

    def read(self, sensor: str, progress: Progress) -> Stream:
        values, rate_hz = dict(self.sensors[sensor]), self._content.get("sampling_rate", self._content.get("rate"))
        if "t" in self._content:
            values["time"] = np.atleast_1d(np.asarray(self._content["t"], float))
        if len({len(each) for each in values.values()}) > 1:
            raise SuitdError(f"its arrays ({', '.join(values)}) differ in length; save them with a row for each sample")
        return Stream(values, {"time": "s"}, None if rate_hz is None else float(rate_hz), plain=True)


def _vectors(struct: dict[str, Any]) -> dict[str, Any]:
    arrays: dict[str, Any] = {quantity: struct.get(f"imu_{quantity}", struct.get(quantity)) for quantity in _QUANTITIES}
    numeric = {
        key: np.atleast_2d(value).astype(float)
        for key, value in arrays.items()
        if np.asarray(value).dtype.kind in "fiu"
    }
    return {
        key: value if value.shape[1] == 3 else value.T
        for key, value in numeric.items()
        if value.ndim == 2 and 3 in value.shape
    }

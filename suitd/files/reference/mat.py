"""MATLAB files: BROAD's `opt_quat`, or any arrays with a quaternion or a marker's position in each row."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from suitd.base.errors import SuitdError
from suitd.files.imu.labels import quantity_of, words_of
from suitd.files.imu.recording import Hints
from suitd.files.imu.signals import SignalTiming, Stamps
from suitd.files.reference.capture import Tracks, reference_seconds


class MatCapture:
    refusal = ""

    def __init__(self, path: Path) -> None:
        from scipy.io import loadmat

        try:
            content: dict[str, Any] = loadmat(path, simplify_cells=True)
        except Exception as error:  # SciPy raises all kinds on a damaged file
            raise SuitdError(f"it cannot be read ({error}); check the path, or save it with MATLAB's -v7") from None
        self._arrays = {
            key: np.asarray(value, float)
            for key, value in content.items()
            if isinstance(value, int | float) or (isinstance(value, np.ndarray) and value.dtype.kind in "fiub")
        }
        widths = {key: value.shape[1] for key, value in self._arrays.items() if value.ndim == 2 and len(value) > 4}
        self.bodies = [key for key, width in widths.items() if width == 4]
        self.markers = [key for key, width in widths.items() if width == 3 and quantity_of(words_of(key)) is None]
        if not self.bodies and len(self.markers) < 3:
            raise SuitdError("it has no quaternions and no three markers; save them as opt_quat, with w x y z in rows")

    def read(self, bodies: Sequence[str], markers: Sequence[str], hints: Hints) -> Tracks:
        arrays = self._arrays
        used = {key: np.atleast_1d(arrays[key]) for key in (*bodies, *markers, "t", "movement") if key in arrays}
        if len({len(each) for each in used.values()}) > 1:
            raise SuitdError(f"its arrays ({', '.join(used)}) differ in length; save them with a row for each frame")
        rate_hz = next(
            (arrays[key].item() for key in ("sampling_rate", "rate") if np.size(arrays.get(key, ())) == 1), 0
        )
        clocks = [Stamps(used["t"], "s")] if "t" in used else []
        timing = SignalTiming(len(next(iter(used.values()))), clocks, rate_hz=rate_hz if rate_hz > 0 else None)
        notes: list[str] = []
        return Tracks(
            reference_seconds(timing, hints, notes),
            {name: used[name] for name in bodies},
            {name: used[name] for name in markers},
            notes,
            used["movement"] > 0 if "movement" in used else None,
        )

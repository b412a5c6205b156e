"""C3D files, through ezc3d."""

import importlib.util
import io
import struct
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from suitd.base.errors import SuitdError
from suitd.files.imu.recording import Hints
from suitd.files.imu.signals import SignalTiming
from suitd.files.reference.capture import Tracks, reference_seconds

_BLOCK_BYTES, _KEY, _INTEL = 512, 0x50, 84
_PROGRAM = Path(__file__).with_name("c3d_points.py")


def is_c3d(path: Path) -> bool:
    return path.suffix.lower() == ".c3d"


class C3dCapture:
    refusal = ""

    def __init__(self, path: Path) -> None:
        _check_size(path)
        if not importlib.util.find_spec("ezc3d"):
            raise SuitdError('C3D needs the package ezc3d; install it with: pip install "suitd[c3d]"')
        child = subprocess.run([sys.executable, "-P", _PROGRAM, path], capture_output=True, check=False)
        if child.returncode:
            cause = (child.stderr.decode(errors="replace").strip() or "it is damaged").splitlines()[-1][:200]
            raise SuitdError(f"it cannot be read as C3D ({cause}); export it again")
        with np.load(io.BytesIO(child.stdout)) as content:
            self._points, self._labels = content["positions"], content["labels"].tolist()
            self._rate_hz, self._first_frame = float(content["rate_hz"]), int(content["first_frame"])
        self.bodies: list[str] = []
        self.markers: list[str] = list(dict.fromkeys(self._labels))
        if len(self.markers) < 3 or not len(self._points):
            raise SuitdError("it has no three markers; export the trial with its trajectories")

    def read(self, bodies: Sequence[str], markers: Sequence[str], hints: Hints) -> Tracks:
        timing = SignalTiming(len(self._points), rate_hz=self._rate_hz if self._rate_hz > 0 else None)
        time_s = reference_seconds(timing, hints, []) + self._first_frame / (hints.rate_hz or self._rate_hz)
        return Tracks(time_s, {}, {name: self._points[:, self._labels.index(name)] for name in markers})


def _check_size(path: Path) -> None:
    """The library trusts the header, and makes up the frames that a file cut short lacks."""
    try:
        with path.open("rb") as file:
            head = file.read(_BLOCK_BYTES)
            if len(head) < _BLOCK_BYTES or head[1] != _KEY or not head[0]:
                raise SuitdError("this is no C3D file; export it again, or give it the right extension")
            file.seek((head[0] - 1) * _BLOCK_BYTES)
            parameters, size_bytes = file.read(4), path.stat().st_size
    except OSError as error:
        raise SuitdError(f"cannot read it: {error.strerror}; check the path and its permissions") from None
    points, analogs, first, last, scale, data_block = struct.unpack_from("<4H2xfH", head, 2)
    value_bytes = 4 if scale < 0 and parameters[3:] == bytes([_INTEL]) else 2  # at the least, on other processors
    if size_bytes < (data_block - 1) * _BLOCK_BYTES + (last - first + 1) * (4 * points + analogs) * value_bytes:
        raise SuitdError("it is cut short; copy or export it again")

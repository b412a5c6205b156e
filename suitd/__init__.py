"""suitd's public Python API is the names below, described in docs/python.md. Everything else is internal."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from suitd.base.version import __version__ as __version__

if TYPE_CHECKING:
    from suitd.base.errors import SuitdError
    from suitd.base.poses import SegmentState
    from suitd.base.sensor_calibration import SensorCalibration
    from suitd.client.stream import MqttStream, Pose, UdpStream
    from suitd.engine.stage import Bodies, Stage
    from suitd.files.export.exporter import export
    from suitd.files.imu.read import read_imu
    from suitd.files.imu.recording import ImuRecording
    from suitd.files.sensor_calibrations import read_sensor_calibration
    from suitd.filters.interface import Filter, Health, make_filter
    from suitd.lab.fuse import Orientations, fuse
    from suitd.lab.reprocess import reprocess
    from suitd.lab.sensor_fit.fit import apply_sensor_calibration, calibrate_sensor
    from suitd.lab.sensor_fit.result import InstrumentFit, SensorFit
    from suitd.lab.solve import Solution, solve

__all__ = [
    "Bodies",
    "Filter",
    "Health",
    "ImuRecording",
    "InstrumentFit",
    "MqttStream",
    "Orientations",
    "Pose",
    "SegmentState",
    "SensorCalibration",
    "SensorFit",
    "Solution",
    "Stage",
    "SuitdError",
    "UdpStream",
    "apply_sensor_calibration",
    "calibrate_sensor",
    "export",
    "fuse",
    "make_filter",
    "read_imu",
    "read_sensor_calibration",
    "reprocess",
    "solve",
]

# Imported on first use, so that `suitd --help` does not wait for NumPy and Numba.
_HOMES = {
    "Bodies": "suitd.engine.stage",
    "Filter": "suitd.filters.interface",
    "Health": "suitd.filters.interface",
    "ImuRecording": "suitd.files.imu.recording",
    "InstrumentFit": "suitd.lab.sensor_fit.result",
    "MqttStream": "suitd.client.stream",
    "Orientations": "suitd.lab.fuse",
    "Pose": "suitd.client.stream",
    "SegmentState": "suitd.base.poses",
    "SensorCalibration": "suitd.base.sensor_calibration",
    "SensorFit": "suitd.lab.sensor_fit.result",
    "Solution": "suitd.lab.solve",
    "Stage": "suitd.engine.stage",
    "SuitdError": "suitd.base.errors",
    "UdpStream": "suitd.client.stream",
    "apply_sensor_calibration": "suitd.lab.sensor_fit.fit",
    "calibrate_sensor": "suitd.lab.sensor_fit.fit",
    "export": "suitd.files.export.exporter",
    "fuse": "suitd.lab.fuse",
    "make_filter": "suitd.filters.interface",
    "read_imu": "suitd.files.imu.read",
    "read_sensor_calibration": "suitd.files.sensor_calibrations",
    "reprocess": "suitd.lab.reprocess",
    "solve": "suitd.lab.solve",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'suitd' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)

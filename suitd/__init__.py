"""suitd's public Python API is the names below, described in docs/python.md. Everything else is internal."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from suitd.base.version import __version__ as __version__

if TYPE_CHECKING:
    from suitd.base.errors import SuitdError
    from suitd.base.poses import SegmentState
    from suitd.base.sensor_calibration import SensorCalibration
    from suitd.body.strides import Stride
    from suitd.client.stream import MqttStream, Pose, UdpStream
    from suitd.engine.stage import Bodies, Stage
    from suitd.files.export.exporter import export
    from suitd.files.export.gait import Gait, gait
    from suitd.files.imu.read import read_imu
    from suitd.files.imu.recording import ImuRecording
    from suitd.files.reference.read import read_reference
    from suitd.files.reference.recording import Reference
    from suitd.files.sensor_calibrations import read_sensor_calibration
    from suitd.filters.interface import Filter, Health, make_filter
    from suitd.lab.align import Alignment, align
    from suitd.lab.allan.analysis import allan
    from suitd.lab.allan.plot import plot_allan
    from suitd.lab.allan.result import AllanCurve, AllanResult
    from suitd.lab.evaluate import Evaluation, Fit, Scores, SegmentResult, evaluate
    from suitd.lab.evaluate.report import save_evaluation_plot, save_evaluation_report
    from suitd.lab.fuse import Orientations, fuse
    from suitd.lab.reprocess import reprocess
    from suitd.lab.sensor_fit.fit import apply_sensor_calibration, calibrate_sensor
    from suitd.lab.sensor_fit.result import InstrumentFit, SensorFit
    from suitd.lab.solution import Solution
    from suitd.lab.solve import solve
    from suitd.lab.sync import Sync, Warp, resample_reference, synchronise

__all__ = [
    "Alignment",
    "AllanCurve",
    "AllanResult",
    "Bodies",
    "Evaluation",
    "Filter",
    "Fit",
    "Gait",
    "Health",
    "ImuRecording",
    "InstrumentFit",
    "MqttStream",
    "Orientations",
    "Pose",
    "Reference",
    "Scores",
    "SegmentResult",
    "SegmentState",
    "SensorCalibration",
    "SensorFit",
    "Solution",
    "Stage",
    "Stride",
    "SuitdError",
    "Sync",
    "UdpStream",
    "Warp",
    "align",
    "allan",
    "apply_sensor_calibration",
    "calibrate_sensor",
    "evaluate",
    "export",
    "fuse",
    "gait",
    "make_filter",
    "plot_allan",
    "read_imu",
    "read_reference",
    "read_sensor_calibration",
    "reprocess",
    "resample_reference",
    "save_evaluation_plot",
    "save_evaluation_report",
    "solve",
    "synchronise",
]

# Imported on first use, so that `suitd --help` does not wait for NumPy and Numba.
_HOMES = {
    "Alignment": "suitd.lab.align",
    "AllanCurve": "suitd.lab.allan.result",
    "AllanResult": "suitd.lab.allan.result",
    "Bodies": "suitd.engine.stage",
    "Evaluation": "suitd.lab.evaluate",
    "Filter": "suitd.filters.interface",
    "Fit": "suitd.lab.evaluate",
    "Gait": "suitd.files.export.gait",
    "Health": "suitd.filters.interface",
    "ImuRecording": "suitd.files.imu.recording",
    "InstrumentFit": "suitd.lab.sensor_fit.result",
    "MqttStream": "suitd.client.stream",
    "Orientations": "suitd.lab.fuse",
    "Pose": "suitd.client.stream",
    "Reference": "suitd.files.reference.recording",
    "Scores": "suitd.lab.evaluate",
    "SegmentResult": "suitd.lab.evaluate",
    "SegmentState": "suitd.base.poses",
    "SensorCalibration": "suitd.base.sensor_calibration",
    "SensorFit": "suitd.lab.sensor_fit.result",
    "Solution": "suitd.lab.solution",
    "Stage": "suitd.engine.stage",
    "Stride": "suitd.body.strides",
    "SuitdError": "suitd.base.errors",
    "Sync": "suitd.lab.sync",
    "UdpStream": "suitd.client.stream",
    "Warp": "suitd.lab.sync",
    "align": "suitd.lab.align",
    "allan": "suitd.lab.allan.analysis",
    "apply_sensor_calibration": "suitd.lab.sensor_fit.fit",
    "calibrate_sensor": "suitd.lab.sensor_fit.fit",
    "evaluate": "suitd.lab.evaluate",
    "export": "suitd.files.export.exporter",
    "fuse": "suitd.lab.fuse",
    "gait": "suitd.files.export.gait",
    "make_filter": "suitd.filters.interface",
    "plot_allan": "suitd.lab.allan.plot",
    "read_imu": "suitd.files.imu.read",
    "read_reference": "suitd.files.reference.read",
    "read_sensor_calibration": "suitd.files.sensor_calibrations",
    "reprocess": "suitd.lab.reprocess",
    "resample_reference": "suitd.lab.sync",
    "save_evaluation_plot": "suitd.lab.evaluate.report",
    "save_evaluation_report": "suitd.lab.evaluate.report",
    "solve": "suitd.lab.solve",
    "synchronise": "suitd.lab.sync",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'suitd' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)

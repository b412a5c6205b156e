"""suitd's public Python API is the names below, described in docs/python.md. Everything else is internal."""

import re
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from suitd.base.version import __version__ as __version__

if TYPE_CHECKING:
    from suitd.base.errors import SuitdError as SuitdError
    from suitd.base.poses import SegmentState as SegmentState
    from suitd.base.sensor_calibration import SensorCalibration as SensorCalibration
    from suitd.body.strides import Stride as Stride
    from suitd.client.stream import MqttStream as MqttStream
    from suitd.client.stream import Pose as Pose
    from suitd.client.stream import UdpStream as UdpStream
    from suitd.engine.stage import Bodies as Bodies
    from suitd.engine.stage import Stage as Stage
    from suitd.files.export.exporter import export as export
    from suitd.files.export.gait import Gait as Gait
    from suitd.files.export.gait import gait as gait
    from suitd.files.imu.read import read_imu as read_imu
    from suitd.files.imu.recording import ImuRecording as ImuRecording
    from suitd.files.reference.read import read_reference as read_reference
    from suitd.files.reference.recording import Reference as Reference
    from suitd.files.sensor_calibrations import read_sensor_calibration as read_sensor_calibration
    from suitd.filters.interface import Filter as Filter
    from suitd.filters.interface import Health as Health
    from suitd.filters.interface import make_filter as make_filter
    from suitd.inputs.transport import Input as Input
    from suitd.inputs.transport import InputSettings as InputSettings
    from suitd.lab.align import Alignment as Alignment
    from suitd.lab.align import align as align
    from suitd.lab.allan.analysis import allan as allan
    from suitd.lab.allan.plot import plot_allan as plot_allan
    from suitd.lab.allan.result import AllanCurve as AllanCurve
    from suitd.lab.allan.result import AllanResult as AllanResult
    from suitd.lab.evaluate import Evaluation as Evaluation
    from suitd.lab.evaluate import Fit as Fit
    from suitd.lab.evaluate import Scores as Scores
    from suitd.lab.evaluate import SegmentResult as SegmentResult
    from suitd.lab.evaluate import evaluate as evaluate
    from suitd.lab.evaluate.report import save_evaluation_plot as save_evaluation_plot
    from suitd.lab.evaluate.report import save_evaluation_report as save_evaluation_report
    from suitd.lab.fuse import Orientations as Orientations
    from suitd.lab.fuse import fuse as fuse
    from suitd.lab.reprocess import reprocess as reprocess
    from suitd.lab.sensor_fit.fit import apply_sensor_calibration as apply_sensor_calibration
    from suitd.lab.sensor_fit.fit import calibrate_sensor as calibrate_sensor
    from suitd.lab.sensor_fit.result import InstrumentFit as InstrumentFit
    from suitd.lab.sensor_fit.result import SensorFit as SensorFit
    from suitd.lab.solution import Solution as Solution
    from suitd.lab.solve import solve as solve
    from suitd.lab.sync import Sync as Sync
    from suitd.lab.sync import Warp as Warp
    from suitd.lab.sync import resample_reference as resample_reference
    from suitd.lab.sync import synchronise as synchronise
    from suitd.outputs.transport import Output as Output
    from suitd.outputs.transport import OutputSettings as OutputSettings

# Each of those is imported on first use, so that `suitd --help` does not wait for NumPy and Numba.
_IMPORTS = re.findall(r"(?m)^    from (\S+) import (\w+) as", Path(__file__).read_text(encoding="utf-8"))
_HOMES = {name: module for module, name in _IMPORTS}

if not TYPE_CHECKING:  # a type checker cannot evaluate it, and goes by the imports
    __all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'suitd' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)

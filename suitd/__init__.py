"""suitd's public Python API is the names below, described in docs/python.md. Everything else is internal."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from suitd.base.version import __version__ as __version__

if TYPE_CHECKING:
    from suitd.base.errors import SuitdError
    from suitd.base.poses import SegmentState
    from suitd.client.stream import MqttStream, Pose, UdpStream
    from suitd.engine.stage import Bodies, Stage
    from suitd.filters.interface import Filter, Health

__all__ = ["Bodies", "Filter", "Health", "MqttStream", "Pose", "SegmentState", "Stage", "SuitdError", "UdpStream"]

# Imported on first use, so that `suitd --help` does not wait for NumPy and Numba.
_HOMES = {
    "Bodies": "suitd.engine.stage",
    "Filter": "suitd.filters.interface",
    "Health": "suitd.filters.interface",
    "MqttStream": "suitd.client.stream",
    "Pose": "suitd.client.stream",
    "SegmentState": "suitd.base.poses",
    "Stage": "suitd.engine.stage",
    "SuitdError": "suitd.base.errors",
    "UdpStream": "suitd.client.stream",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'suitd' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)

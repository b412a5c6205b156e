"""A take's entries as MessagePack maps, version 1. Columns are binary and little-endian."""

import zlib
from collections.abc import Callable, Mapping
from dataclasses import asdict, replace
from typing import Any

import msgpack
import numpy as np

from suitd.base.arrays import AnyArray
from suitd.base.samples import ORIENTATION, Sample
from suitd.base.sensor_calibration import SensorCalibration
from suitd.base.sensor_id import format_sensor_id, parse_sensor_id
from suitd.body.calibration import Calibration, Mounting, Origin
from suitd.body.skeleton import Shape
from suitd.body.skeleton_file import skeleton_from_table
from suitd.files.take.entries import Entry, Event, Marker, PoseBlock, SampleBlock, Setup

FORMAT, VERSION = "suitd-take", 1
TOPICS: dict[type, str] = {
    Setup: "setup",
    Event: "events",
    SampleBlock: "samples",
    PoseBlock: "poses",
    Marker: "markers",
}

Table = dict[str, Any]

# Spelled out, so that the files stay the same whatever becomes of Sample.
_SAMPLE_COLUMNS = {
    "device_us": "<i8",
    "arrival_ns": "<i8",
    "gyr": "<f4",
    "acc": "<f4",
    "mag": "<f4",
    "counter": "<u4",
    "boot": "<u2",
    "has_mag": "u1",
    "battery_pct": "u1",
    "rssi_dbm": "i1",
    "kind": "u1",
}
_ON_BOARD_COLUMNS = {"has_acc": "u1", "earth_from_sensor": "<f4"}
_TICK_COLUMNS = {"host_ns": "<i8", "unix_ns": "<i8", "arrived": "<i8"}
_POSE_COLUMNS = {
    "host_ns": "<i8",
    "unix_ns": "<i8",
    "root_m": "<f4",
    "scene_from_segment": "<f4",
    "state": "u1",
    "contacts": "u1",
    "calibrated": "u1",
}
# Older takes lack these, and older readers skip them.
_CONFIDENCE_COLUMNS = {"confidence_rad": "<f4", "jumps": "<i8"}
_BELT_COLUMN = {"belt_m": "<f8"}  # it grows to kilometres


def encode(entry: Entry) -> bytes:
    """The last key is a checksum, so that one message can be trusted without reading its whole chunk."""
    if isinstance(entry, SampleBlock) and entry.encoded:
        return entry.encoded
    packed: bytes = msgpack.packb(_as_table(entry) | {"crc32": bytes(4)})
    body = memoryview(packed)[:-4]
    return b"".join([body, zlib.crc32(body).to_bytes(4, "little")])


def decode(kind: type, subject: str, data: bytes) -> Entry:
    """Raises ValueError if it is damaged."""
    if zlib.crc32(memoryview(data)[:-4]).to_bytes(4, "little") != data[-4:]:
        raise ValueError("its checksum is wrong")
    try:
        entry = _READERS[kind](subject, msgpack.unpackb(data))
    except (KeyError, TypeError, IndexError, AttributeError) as error:
        raise ValueError(repr(error)) from None
    return replace(entry, encoded=data) if isinstance(entry, SampleBlock) else entry


def _column(values: Any, dtype: str) -> bytes:
    return bytes(values.astype(dtype, copy=False).tobytes())


def _as_table(entry: Entry) -> Table:
    if isinstance(entry, Marker):
        return {"host_ns": entry.host_ns, "label": entry.label}
    if isinstance(entry, PoseBlock):
        dtypes = _POSE_COLUMNS | _CONFIDENCE_COLUMNS | _BELT_COLUMN
        return {key: _column(values, dtypes[key]) for key, values in entry.columns().items()}
    if isinstance(entry, SampleBlock):
        samples = entry.samples
        ids = samples["sensor_id"].copy()
        sensor_ids = np.unique(ids)
        places = sensor_ids.searchsorted(ids)
        columns = _SAMPLE_COLUMNS | (_ON_BOARD_COLUMNS if (samples["kind"] == ORIENTATION).any() else {})
        return (
            {"sensors": [format_sensor_id(each) for each in sensor_ids.tolist()], "sensor": _column(places, "<u2")}
            | {key: _column(samples[key], dtype) for key, dtype in columns.items()}
            | {"ticks": {key: _column(getattr(entry, key), dtype) for key, dtype in _TICK_COLUMNS.items()}}
        )
    shared = {
        "calibration": {
            segment: asdict(mounting) | {"sensor_id": format_sensor_id(mounting.sensor_id)}
            for segment, mounting in entry.calibration.items()
        },
        "sensor_calibrations": {format_sensor_id(i): asdict(each) for i, each in entry.sensor_calibrations.items()},
    }
    if isinstance(entry, Event):
        return {"kind": entry.kind, "step": entry.step, "error": entry.error} | shared
    skeleton, shape = entry.skeleton, entry.shape
    return shared | {
        "segments": skeleton.segments,
        "parents": skeleton.parents.tolist(),
        "skeleton": {"name": skeleton.name, "file": skeleton.source},
        "lengths_m": shape.lengths_m,
        **{key: getattr(shape, key).tolist() for key in ("offsets_m", "tips_m", "soles_m")},
        "settings": entry.settings,
        "checkpoint": entry.checkpoint,
    }


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value


def _calibration(table: Table) -> Calibration:
    return {
        segment: Mounting(
            parse_sensor_id(each["sensor_id"]),
            tuple(each["sensor_from_segment"]),
            each["heading_rad"],
            each["by_north"],
            tuple(each["segment_from_functional"]),
            Origin(**{key: _frozen(value) for key, value in each["origin"].items()}) if each.get("origin") else None,
            _frozen(each.get("doubt_rad")),
            each.get("length_m"),
        )
        for segment, each in table["calibration"].items()
    }


def _sensor_calibrations(table: Table) -> Mapping[int, SensorCalibration]:
    return {
        parse_sensor_id(text): SensorCalibration(**{key: _frozen(value) for key, value in each.items()})
        for text, each in table["sensor_calibrations"].items()
    }


def _read_setup(subject: str, table: Table) -> Setup:
    skeleton = skeleton_from_table(table["skeleton"]["name"], table["skeleton"]["file"])
    counts = {"offsets_m": len(skeleton.segments), "tips_m": len(skeleton.segments), "soles_m": len(skeleton.soles)}
    shape = Shape(table["lengths_m"], *(np.array(table[key], float).reshape(n, 3) for key, n in counts.items()))
    calibrations = _calibration(table), _sensor_calibrations(table)
    return Setup(subject, skeleton, shape, table["settings"], *calibrations, table["checkpoint"])


def _read_event(subject: str, table: Table) -> Event:
    return Event(
        subject, table["kind"], _calibration(table), _sensor_calibrations(table), table["step"], table["error"]
    )


def _read_samples(subject: str, table: Table) -> SampleBlock:
    places = np.frombuffer(table["sensor"], "<u2")
    samples = Sample.zeros(len(places))
    samples["sensor_id"] = np.array([parse_sensor_id(each) for each in table["sensors"]], np.int64)[places]
    for key, dtype in (_SAMPLE_COLUMNS | (_ON_BOARD_COLUMNS if "has_acc" in table else {})).items():
        samples[key] = np.frombuffer(table[key], dtype).reshape(samples[key].shape)
    host_ns, unix_ns, arrived = np.stack([np.frombuffer(table["ticks"][k], t) for k, t in _TICK_COLUMNS.items()])
    return SampleBlock(subject, samples, host_ns, unix_ns, arrived)


def _read_poses(subject: str, table: Table) -> PoseBlock:
    column: dict[str, AnyArray] = {key: np.frombuffer(table[key], dtype) for key, dtype in _POSE_COLUMNS.items()}
    count = len(column["host_ns"])
    state = column["state"].reshape(count, -1)
    block = PoseBlock(
        subject,
        column["host_ns"],
        column["unix_ns"].reshape(count),
        column["root_m"].reshape(count, 3).astype(float),
        column["scene_from_segment"].reshape(*state.shape, 4).astype(float),
        state,
        column["contacts"].reshape(count, len(column["contacts"]) // count),
        column["calibrated"].reshape(count) > 0,
    )
    if "belt_m" in table:
        block = replace(block, belt_m=np.frombuffer(table["belt_m"], _BELT_COLUMN["belt_m"]).reshape(count, 2))
    if "confidence_rad" not in table:
        return block
    confidence_rad, jumps = (np.frombuffer(table[key], dtype) for key, dtype in _CONFIDENCE_COLUMNS.items())
    return replace(block, confidence_rad=confidence_rad.reshape(state.shape).astype(float), jumps=jumps.reshape(count))


_READERS: dict[type, Callable[[str, Table], Entry]] = {
    Setup: _read_setup,
    Event: _read_event,
    SampleBlock: _read_samples,
    PoseBlock: _read_poses,
    Marker: lambda _, table: Marker(int(table["host_ns"]), str(table["label"])),
}

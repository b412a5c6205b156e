"""One subject's running state as plain data, so that another engine can carry on from it exactly.

Each part is tagged with its layout, and a filter's or stage's with its settings. What does not match starts anew.
"""

import math
import zlib
from functools import cache
from typing import Any, TypeAlias

import numpy as np

from suitd.base.arrays import AnyArray, Bytes, Ints
from suitd.engine.chain.carry_over import carry_on, state_of
from suitd.engine.clock import BUCKETS
from suitd.engine.cohort import Cohort
from suitd.engine.track_state import QUEUE_SIZE

Checkpoint: TypeAlias = dict[str, Any]

_ESSENTIAL = ("track", "device", "sensor")
_CONFIGURED = ["device", "latency_s", "has_readout"]  # the fields of a track that are not state


@cache
def _layout(dtype: np.dtype[Any], shape: tuple[int, ...]) -> int:
    return zlib.crc32(repr((dtype.descr, shape)).encode())


@cache
def _used_bytes(dtype: np.dtype[Any]) -> Bytes:
    """255 for each byte of a field, and 0 for the padding between them."""
    if dtype.subdtype:
        return np.tile(_used_bytes(dtype.base), math.prod(dtype.shape))
    used = np.full(dtype.itemsize, 0 if dtype.fields else 255, np.uint8)
    for field, offset, *_ in (dtype.fields or {}).values():
        used[offset : offset + field.itemsize] = _used_bytes(field)
    return used


def _packed(rows: AnyArray) -> list[Any]:
    """NumPy leaves whatever was in memory in a copy's padding, which must not end up in a take."""
    raw = np.frombuffer(rows.tobytes(), np.uint8).reshape(rows.size, rows.itemsize)
    return [_layout(rows.dtype, rows.shape[1:]), (raw & _used_bytes(rows.dtype)).tobytes()]


def _unpacked(part: list[Any] | None, like: AnyArray) -> AnyArray | None:
    if part is None or not part[1] or part[0] != _layout(like.dtype, like.shape[1:]):
        return None
    return np.frombuffer(part[1], like.dtype).reshape(-1, *like.shape[1:])


def _sensor_parts(cohort: Cohort, row: int, queued: int) -> dict[str, tuple[AnyArray, Ints]]:
    """Arrays, and each segment's row in them or -1."""
    intake, tracks = cohort.intake, cohort.track_of[row]
    devices, segments = np.full((2, len(tracks)), -1)
    devices[tracks >= 0], segments[tracks >= 0] = (
        intake.tracks["device"][tracks[tracks >= 0]],
        np.flatnonzero(tracks >= 0),
    )
    return {
        "track": (intake.tracks, tracks),
        "device": (intake.devices, devices),
        "exchanges": (intake.exchanges, devices),
        "sensor": (cohort.bodies.sensors[row], segments),
        "functional": (cohort.functional[row], segments),
        **{f"queue {place}": (intake.queues[place], tracks) for place in range(queued)},
        **{f"filter {each.signature}": (each.states, each.state_of[tracks]) for each in cohort.fusions},
    }


def _body_parts(cohort: Cohort) -> dict[str, AnyArray]:
    bodies = cohort.bodies
    keys = "scene_from_segment", "state", "root_m", "contacts", "placements", "confidence_rad", "jumps", "grounds"
    return {key: getattr(bodies, key) for key in keys} | {
        f"stage {signature}": memory for signature, memory in cohort.memories.items()
    }


def save(cohort: Cohort, row: int) -> Checkpoint:
    tracks = cohort.track_of[row]
    queued, by_sensor = int(cohort.intake.tracks["waiting"][tracks[tracks >= 0]].max(initial=1)), {}
    for key, (array, rows) in _sensor_parts(cohort, row, queued).items():
        segments = np.flatnonzero(rows >= 0)
        if key == "exchanges":  # large, and seldom in use
            segments = segments[array["epoch"][rows[segments]] > 0]
        by_sensor[key] = [*_packed(array[rows[segments]]), segments.tolist()]
    return {
        "segments": list(cohort.bodies.skeleton.segments),
        "sensor_ids": cohort.sensor_ids[row].tolist(),
        "queued": queued,
        "by_sensor": by_sensor,
        "body": {key: _packed(array[row : row + 1]) for key, array in _body_parts(cohort).items()},
        "links": {key: _packed(array) for key, array in state_of(cohort.bodies.links, row).items()},
    }


def restore(cohort: Cohort, row: int, checkpoint: Checkpoint) -> bool:
    """For the sensors that are still on the same segments. Returns whether all of their filters go on as they were."""
    saved, intake = checkpoint["by_sensor"], cohort.intake
    parts = _sensor_parts(cohort, row, min(checkpoint["queued"], QUEUE_SIZE))
    if tuple(checkpoint["segments"]) != cohort.bodies.skeleton.segments or any(
        saved[key][0] != _layout(parts[key][0].dtype, ()) for key in _ESSENTIAL
    ):
        return False
    links = cohort.bodies.links
    linked = _unpacked_links(checkpoint["links"], state_of(links, row))
    same = (cohort.sensor_ids[row] == checkpoint["sensor_ids"]) & (cohort.track_of[row] >= 0)
    tracks, filtered = cohort.track_of[row][same], np.zeros_like(same)
    configured = intake.tracks[_CONFIGURED][tracks]
    for key, (array, rows) in parts.items():
        if (values := _unpacked(saved.get(key), array)) is not None:
            segments = np.array(saved[key][2], int)
            usable = same[segments] & (rows[segments] >= 0)
            array[rows[segments[usable]]] = values[usable]
            filtered[segments[usable]] |= key.startswith("filter")
    intake.tracks[_CONFIGURED][tracks] = configured
    _keep_in_bounds(cohort, tracks)
    filtered[same] |= intake.tracks["on_board"][tracks]
    unfiltered = cohort.track_of[row][same & ~filtered]
    cohort.lead_in(unfiltered[intake.tracks["running"][unfiltered]])

    _restore_row(_body_parts(cohort), checkpoint["body"], row)
    carry_on(links, row, linked, same, cohort.functional[row])
    return bool((filtered == same).all())


def _unpacked_links(saved: dict[str, list[Any]], like: dict[str, AnyArray]) -> dict[str, AnyArray]:
    if any(saved[key][0] != _layout(array.dtype, ()) for key, array in like.items()):
        raise ValueError("the body model's state has another layout")
    return {key: np.frombuffer(saved[key][1], array.dtype) for key, array in like.items()}


def _restore_row(parts: dict[str, AnyArray], saved: dict[str, list[Any]], row: int) -> None:
    for key, array in parts.items():
        if (values := _unpacked(saved.get(key), array)) is not None:
            array[row : row + 1] = values


def _keep_in_bounds(cohort: Cohort, tracks: Ints) -> None:
    """Kernels index by these without a check, and a checkpoint may come from a file."""
    intake, devices = cohort.intake, cohort.intake.tracks["device"][tracks]
    for counts, rows, most in (
        (intake.tracks["waiting"], tracks, QUEUE_SIZE),
        (intake.devices["clock"]["count"], devices, BUCKETS),
    ):
        counts[rows] = np.minimum(np.maximum(counts[rows], 0), most)

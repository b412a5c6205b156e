"""The JSON that describes a running server. docs/http.md has the keys."""

import time
from typing import Any

import numpy as np

from suitd.base.arrays import Floats
from suitd.base.samples import BATTERY_UNKNOWN, RSSI_UNKNOWN
from suitd.base.sensor_id import format_sensor_id
from suitd.base.version import __version__
from suitd.body.calibration import CalibrationError
from suitd.body.walk_step import WALK_INSTRUCTION
from suitd.engine.subject import Subject
from suitd.filters.interface import CLIPPED, DISTURBED, NORTH, REST
from suitd.server.calibrator import Calibrator
from suitd.server.monitor import SILENT_AFTER_S, Monitor
from suitd.server.pump import Pump

Json = dict[str, Any]


class Reporter:
    def __init__(self, pump: Pump, monitor: Monitor, calibrator: Calibrator) -> None:
        self._pump, self._engine, self._monitor, self._calibrator = pump, pump.engine, monitor, calibrator
        self._ids = [format_sensor_id(sensor_id) for sensor_id in pump.engine.intake.sensor_ids]

    def status(self) -> Json:
        pump, now, earlier = self._pump, self._monitor.counts(), self._monitor.earlier_counts()
        sensors = self._sensors()
        return {
            "version": __version__,
            "uptime_s": round(now.time_s - self._monitor.started_s, 1),
            "rate_hz": pump.rate_hz,
            "workers": self._engine.workers,
            "load": round((now.busy_s - earlier.busy_s) / max(now.time_s - earlier.time_s, 0.1), 3),
            "ticks": {"done": pump.ticks, "skipped": pump.skipped_ticks},
            "samples": {"accepted": self._engine.intake.accepted(), "dropped": self._monitor.dropped()},
            "inputs": [
                source.describe() | {"place": source.place, "problem": source.problem} for source in pump.inputs
            ],
            "outputs": [
                route.output.describe()
                | {
                    "rate_hz": route.rate_hz,
                    "sent": route.output.sent,
                    "dropped": route.output.dropped,
                    "problem": route.output.problem,
                }
                for route in pump.routes
            ],
            "recording": pump.recorder.status(),
            "subjects": [self._subject(subject, sensors) for subject in self._engine.subjects.values()],
            "unassigned": self._unassigned(),
        }

    def subject(self, name: str) -> Json:
        """A subject's part of the status, and what a calibration guide or a viewer needs besides."""
        subject = self._engine.subjects[name]
        skeleton = subject.suit.skeleton
        try:
            forward = subject.suit.lean().instruction
        except CalibrationError:
            forward = None
        return self._subject(subject, self._sensors()) | {
            "segments": skeleton.segments,
            "parents": skeleton.parents.tolist(),
            "lengths_m": {key: round(length, 4) for key, length in subject.shape.lengths_m.items()},
            "instructions": {
                "poses": {key: pose.instruction for key, pose in skeleton.poses.items()},
                "forward": forward,
                "pose_suffices": subject.suit.forward_axes.keys() == subject.suit.sensor_ids.keys(),
                "walk": WALK_INSTRUCTION,
            },
        }

    def _subject(self, subject: Subject, sensors: list[Json]) -> Json:
        cohort, row = self._engine.seat(subject.name)
        progress, now = self._calibrator.progress[subject.name], cohort.bodies.sensors[row]
        columns = (
            subject.suit.skeleton.segments,
            cohort.track_of[row].tolist(),
            now["live"].tolist(),
            now["mounted"].tolist(),
        )
        return {
            "name": subject.name,
            "skeleton": subject.suit.skeleton.name,
            "calibrated": bool(cohort.calibrated[row]),
            "calibration": {"step": progress.step, "error": progress.error},
            "warnings": [each._asdict() for each in self._engine.warnings(subject.name)],
            "sensors": [
                {
                    "segment": segment,
                    "state": _state(live, sensors[track]["silent_s"]),
                    "calibrated": mounted,
                    **sensors[track],
                }
                for segment, track, live, mounted in zip(*columns, strict=True)
                if track >= 0
            ],
        }

    def _sensors(self) -> list[Json]:
        tracks, now, earlier = self._engine.intake.tracks, self._monitor.counts(), self._monitor.earlier_counts()
        devices, health = self._engine.intake.devices[tracks["device"]], tracks["health"]
        heard, sent = tracks["arrival_ns"] > 0, now.datagrams_sent - earlier.datagrams_sent
        lost = np.maximum(sent - (now.datagrams_received - earlier.datagrams_received), 0)
        # One sensor of a hub or a bus can lose samples in datagrams that all arrive.
        missed, taken = now.missed - earlier.missed, now.accepted - earlier.accepted
        loss = np.maximum(lost / np.maximum(sent, 1), missed / np.maximum(missed + taken, 1))
        period_s = np.where(taken > 0, tracks["period_s"].astype(float), 0.0)
        columns = {
            "id": self._ids,
            "samples": tracks["accepted"].tolist(),
            "silent_s": _known(((time.monotonic_ns() - tracks["arrival_ns"]) * 1e-9).round(2), heard),
            "rate_hz": _known((1 / np.maximum(period_s, 1e-9)).round(1), period_s > 0),
            "loss_pct": _known((100 * loss).round(1), sent > 0),
            "reboots": devices["reboots"].tolist(),
            "skew_ppm": _known((-1e6 * devices["clock"]["skew"]).round(), heard),
            "clock_lag_ms": _known((1e3 * devices["lag_s"].astype(float)).round(2), devices["synced"]),
            "on_board": tracks["on_board"].tolist(),
            "battery_pct": _known(devices["battery_pct"], heard & (devices["battery_pct"] != BATTERY_UNKNOWN)),
            "rssi_dbm": _known(devices["rssi_dbm"], devices["rssi_dbm"] != RSSI_UNKNOWN),
            "gyr_bias_rad_s": np.nan_to_num(tracks["gyr_bias"].astype(float)).round(5).tolist(),
            "north": (health & NORTH > 0).tolist(),
            "rest": (health & REST > 0).tolist(),
            "disturbed": (health & DISTURBED > 0).tolist(),
            "clipped": (health & CLIPPED > 0).tolist(),
        }
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    def _unassigned(self) -> list[Json]:
        strangers, now_ns = self._engine.intake.strangers, time.monotonic_ns()
        return [
            {"id": format_sensor_id(sensor_id), "samples": samples, "silent_s": round((now_ns - arrival_ns) * 1e-9, 2)}
            for sensor_id, samples, arrival_ns in sorted(strangers[strangers["samples"] > 0].tolist())
        ]


def _state(live: bool, silent_s: float | None) -> str:
    if live:
        return "live"
    return "unseen" if silent_s is None else "late" if silent_s < SILENT_AFTER_S else "silent"


def _known(values: Floats, known: Any) -> list[Any]:
    return [value if is_known else None for value, is_known in zip(values.tolist(), known.tolist(), strict=True)]

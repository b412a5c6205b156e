"""The JSON that describes a running server. docs/http.md has the keys."""

import asyncio
import itertools
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from suitd.base.arrays import Floats, Ints
from suitd.base.samples import BATTERY_UNKNOWN, RSSI_UNKNOWN
from suitd.base.sensor_id import format_sensor_id
from suitd.base.version import __version__
from suitd.body.calibration import CalibrationError
from suitd.body.walk_step import MOVE_INSTRUCTION, WALK_INSTRUCTION
from suitd.config.build import Config
from suitd.engine.limbs.state import learnt_lengths_m
from suitd.engine.locomotion.state import floors_m
from suitd.engine.shaking import SHOWS_FOR_NS
from suitd.engine.subject import Subject
from suitd.filters.interface import CLIPPED, DISTURBED, NORTH, REST
from suitd.runtime.pump import Pump
from suitd.runtime.view import EngineView
from suitd.server.calibration.calibrator import Calibrator
from suitd.server.health.answers import (
    PoseJson,
    SensorJson,
    StatusJson,
    SubjectJson,
    SubjectStatusJson,
    UnassignedSensorJson,
)
from suitd.server.health.examination.examiner import Examiner
from suitd.server.health.examination.fixes import advice_on, fixes_of
from suitd.server.health.monitor import SILENT_AFTER_S, Monitor
from suitd.server.health.problems import MAX_PROBLEMS, Problem, of_cause, problems
from suitd.server.recorder import Recorder
from suitd.server.transports import Transports

Json = dict[str, Any]

_SUBJECTS_AT_A_TIME = 8


@dataclass(frozen=True)
class Reporter:
    pump: Pump
    monitor: Monitor
    calibrator: Calibrator
    transports: Transports
    recorder: Recorder
    config: Callable[[], Config]
    faults: Callable[[], dict[str, str]]
    examiner: Examiner

    @property
    def _engine(self) -> EngineView:
        return self.pump.core.view

    async def _subjects(self) -> list[SubjectStatusJson]:
        """A few in each turn of the event loop, and from the start again if they change meanwhile."""
        while True:
            engine, found = self._engine, list[SubjectStatusJson]()
            subjects = list(engine.subjects.values())
            while self._engine is engine:
                some = subjects[len(found) : len(found) + _SUBJECTS_AT_A_TIME]
                found += self._some_subjects(some)
                if len(found) == len(subjects):
                    return found
                await asyncio.sleep(0)

    def _some_subjects(self, subjects: list[Subject]) -> list[SubjectStatusJson]:
        seats = [self._engine.seat(subject.name) for subject in subjects]
        tracks = np.concatenate([np.zeros(0, int), *(cohort.track_of[row] for cohort, row in seats)])
        sensors = self._sensors(tracks[tracks >= 0])
        return [self._subject(subject, sensors) for subject in subjects]

    async def status(self) -> StatusJson:
        subjects = await self._subjects()
        status = {
            "version": __version__,
            "node": self.config().server.node,
            "uptime_s": round(time.monotonic() - self.monitor.started_s, 1),
            "rate_hz": self.pump.rate_hz,
            "workers": self._engine.workers,
            **self.monitor.loads(),
            "ticks": self.pump.tally.ticks(),
            "samples": {"accepted": self._engine.intake.accepted(), "dropped": self.monitor.dropped()},
            "inputs": [
                source.describe() | {"place": source.place, "problem": source.problem}
                for source in self.transports.inputs
            ],
            "outputs": [
                route.output.describe()
                | {
                    "rate_hz": route.rate_hz,
                    "sent": route.output.sent,
                    "dropped": route.output.dropped,
                    "problem": route.output.problem,
                }
                for route in self.transports.routes()
            ],
            "recording": self.recorder.status(),
            "disk": self.recorder.disk_report(),
            "subjects": subjects,
            "unassigned": self.unassigned(),
            "faults": self.faults(),
        }
        return cast(StatusJson, status | {"problems": problems(status, self._causes())})

    def _causes(self) -> dict[str, list[Problem]]:
        setups = self.examiner.setups()
        return {
            format_sensor_id(sensor_id): [
                of_cause(each, advice_on(each, sensor_id, setups), fixes_of(each, sensor_id, setups)) for each in causes
            ]
            for sensor_id, causes in itertools.islice(self.examiner.causes().items(), MAX_PROBLEMS)
        }

    def subject(self, name: str) -> SubjectJson:
        """A subject's part of the status, and what a calibration guide or a viewer needs besides."""
        subject = self._engine.subjects[name]
        skeleton = subject.suit.skeleton
        try:
            forward = subject.suit.lean().instruction
        except CalibrationError:
            forward = None
        cohort, row = self._engine.seat(name)
        names, shape = skeleton.segments, subject.shape
        return {
            **self._some_subjects([subject])[0],
            "settings": self.config().settings_of(name)["subject"],
            "offsets_m": shape.offsets_m.round(6).tolist(),
            "tips_m": shape.tips_m.round(6).tolist(),
            "full_suit": skeleton.full_suit,
            "poses": {key: pose.scene_from_segment.round(6).tolist() for key, pose in skeleton.poses.items()},
            "joints": [
                {
                    "name": j.name,
                    "proximal": names[j.proximal],
                    "distal": names[j.distal],
                    "angles": [f"{j.name}_{angle}" for angle in j.angles],
                }
                for j in skeleton.joints
            ],
            "segments": skeleton.segments,
            "parents": skeleton.parents.tolist(),
            "lengths_m": {key: round(length, 4) for key, length in subject.shape.lengths_m.items()},
            "found_lengths_m": {
                names[segment]: round(length, 4)
                for segment, length in learnt_lengths_m(cohort.bodies.links.limbs[row]).items()
            },
            "instructions": {
                "poses": {key: pose.instruction for key, pose in skeleton.poses.items()},
                "forward": forward,
                "pose_suffices": subject.suit.forward_axes.keys() == subject.suit.sensor_ids.keys(),
                "walk": WALK_INSTRUCTION,
                "move": MOVE_INSTRUCTION,
            },
        }

    def pose(self, name: str) -> PoseJson | None:
        """The newest, if there has been one."""
        frame = self.pump.frame
        for group in frame.groups:
            if name in (lineup := group.lineup).subjects:
                row = lineup.subjects.index(name)
                angles = lineup.joint_angles(group.scene_from_segment)[row].round(6).tolist()
                return {
                    "t_ns": frame.unix_ns,
                    "calibrated": bool(group.calibrated[row]),
                    "root": group.root_m[row].round(6).tolist(),
                    "q": group.scene_from_segment[row].round(6).tolist(),
                    "state": group.state[row].tolist(),
                    "contacts": group.contacts[row].tolist(),
                    "confidence": None if group.confidence_rad is None else _rounded(group.confidence_rad[row]),
                    "jumps": None if group.jumps is None else int(group.jumps[row]),
                    "angles": dict(zip(lineup.angle_names, angles, strict=True)),
                }
        return None

    def _subject(self, subject: Subject, sensors: dict[int, Json]) -> SubjectStatusJson:
        cohort, row = self._engine.seat(subject.name)
        now = cohort.bodies.sensors[row]
        segments, ground = subject.suit.skeleton.segments, cohort.bodies.grounds[row]
        confidence_rad = dict(zip(segments, _rounded(cohort.bodies.confidence_rad[row]), strict=True))
        columns = (
            segments,
            cohort.track_of[row].tolist(),
            now["live"].tolist(),
            now["mounted"].tolist(),
        )
        return {
            "name": subject.name,
            "skeleton": subject.suit.skeleton.name,
            "calibrated": bool(cohort.calibrated[row]),
            "calibration": self.calibrator.progress_of(subject.name),
            "warnings": [
                {"segments": each.segments, "message": each.message} for each in self._engine.warnings(subject.name)
            ],
            "confidence_rad": confidence_rad,
            "jumps": int(cohort.bodies.jumps[row]),
            "distance_m": round(float(ground["distance_m"]), 2),
            "level_m": round(float(ground["level_m"]), 3),
            "floors_m": [round(each, 3) for each in floors_m(ground)],
            "sensors": [
                cast(
                    SensorJson,
                    {
                        "segment": segment,
                        "state": _state(live, sensors[track]["silent_s"]),
                        "calibrated": mounted,
                        "confidence_rad": confidence_rad[segment],
                        **sensors[track],
                    },
                )
                for segment, track, live, mounted in zip(*columns, strict=True)
                if track >= 0
            ],
        }

    def _sensors(self, rows: Ints) -> dict[int, Json]:
        """By track."""
        intake, now, earlier = self._engine.intake, self.monitor.counts(), self.monitor.earlier_counts()
        tracks, now_ns = intake.tracks[rows], time.monotonic_ns()
        devices, health = intake.devices[tracks["device"]], tracks["health"]
        heard, sent = tracks["arrival_ns"] > 0, (now.datagrams_sent - earlier.datagrams_sent)[rows]
        lost = np.maximum(sent - (now.datagrams_received - earlier.datagrams_received)[rows], 0)
        # One sensor of a hub or a bus can lose samples in datagrams that all arrive.
        missed, taken = (now.missed - earlier.missed)[rows], (now.accepted - earlier.accepted)[rows]
        loss = np.maximum(lost / np.maximum(sent, 1), missed / np.maximum(missed + taken, 1))
        period_s = np.where(taken > 0, tracks["period_s"].astype(float), 0.0)
        columns = {
            "id": [format_sensor_id(sensor_id) for sensor_id in intake.sensor_ids[rows].tolist()],
            "samples": tracks["accepted"].tolist(),
            "silent_s": _known(((now_ns - tracks["arrival_ns"]) * 1e-9).round(2), heard),
            "rate_hz": _known((1 / np.maximum(period_s, 1e-9)).round(1), period_s > 0),
            "loss_pct": _known((100 * loss).round(1), sent > 0),
            "reboots": devices["reboots"].tolist(),
            "restamped": tracks["rhythm"]["mended"].tolist(),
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
            "shaken": (now_ns - tracks["shaken_ns"] < SHOWS_FOR_NS).tolist(),
        }
        by_track = zip(rows.tolist(), *columns.values(), strict=True)
        return {track: dict(zip(columns, values, strict=True)) for track, *values in by_track}

    def unassigned(self) -> list[UnassignedSensorJson]:
        strangers, now_ns = self._engine.intake.strangers, time.monotonic_ns()
        overstating = self.examiner.overstating()
        heard = strangers[strangers["samples"] > 0][["sensor_id", "samples", "arrival_ns", "shaken_ns", "battery_pct"]]
        return [
            {
                "id": format_sensor_id(sensor_id),
                "samples": samples,
                "silent_s": round((now_ns - arrival_ns) * 1e-9, 2),
                "shaken": now_ns - shaken_ns < SHOWS_FOR_NS and sensor_id not in overstating,
                "battery_pct": None if battery_pct == BATTERY_UNKNOWN else battery_pct,
            }
            for sensor_id, samples, arrival_ns, shaken_ns, battery_pct in sorted(heard.tolist())
        ]


def _state(live: bool, silent_s: float | None) -> str:
    if live:
        return "live"
    return "unseen" if silent_s is None else "late" if silent_s < SILENT_AFTER_S else "silent"


def _rounded(confidence_rad: Floats) -> list[float]:
    """A plug-in's NaN, which JSON cannot hold, says that nothing is known."""
    rounded: list[float] = np.fmin(confidence_rad, np.pi).round(4).tolist()
    return rounded


def _known(values: Floats, known: Any) -> list[Any]:
    return [value if is_known else None for value, is_known in zip(values.tolist(), known.tolist(), strict=True)]

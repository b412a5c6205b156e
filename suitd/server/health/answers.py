"""What the HTTP API says of a running server. docs/http.md explains the keys; later releases may add some."""

from collections.abc import Sequence
from typing import Any, Literal, NotRequired

from typing_extensions import TypedDict

from suitd.base.wire_types import QuaternionJson, VectorJson
from suitd.server.calibration.answers import ProgressJson
from suitd.server.health.examination.fixes import FixJson
from suitd.server.recorder import RecordingJson
from suitd.server.takes.disk import DiskJson


class ProblemJson(TypedDict):
    severity: Literal["fault", "warning", "notice"]
    kind: str
    message: str
    advice: str
    subject: str | None
    segment: str | None
    sensor: str | None
    fixes: NotRequired[list[FixJson]]


class SensorJson(TypedDict):
    segment: str
    id: str
    state: Literal["live", "late", "silent", "unseen"]
    calibrated: bool
    confidence_rad: float
    samples: int
    silent_s: float | None
    rate_hz: float | None
    loss_pct: float | None
    reboots: int
    restamped: int
    skew_ppm: float | None
    clock_lag_ms: float | None
    on_board: bool
    battery_pct: int | None
    rssi_dbm: int | None
    gyr_bias_rad_s: VectorJson
    north: bool
    rest: bool
    disturbed: bool
    clipped: bool
    shaken: bool


class UnassignedSensorJson(TypedDict):
    id: str
    samples: int
    silent_s: float
    shaken: bool
    battery_pct: int | None


class InputJson(TypedDict):
    """The optional keys are those of the built-in kinds. A plug-in may have others."""

    kind: str
    place: str
    problem: str | None
    listen: NotRequired[str]
    address: NotRequired[str]
    datagrams: NotRequired[int]
    buffer_bytes: NotRequired[int]
    trackers: NotRequired[int]
    frames: NotRequired[int]
    error_frames: NotRequired[int]
    reopened: NotRequired[int]
    mac: NotRequired[str | None]
    streams: NotRequired[list[str]]
    nodes: NotRequired[list[int]]
    load: NotRequired[float]


class PortJson(TypedDict):
    subject: str
    port: int
    character: NotRequired[int]


class OutputJson(TypedDict):
    """The optional keys are those of the built-in kinds. A plug-in may have others."""

    kind: str
    target: str
    rate_hz: float
    sent: int
    dropped: int
    problem: str | None
    connected: NotRequired[bool]
    places: NotRequired[list[PortJson]]


class WarningJson(TypedDict):
    segments: Sequence[str]
    message: str


class SubjectStatusJson(TypedDict):
    name: str
    skeleton: str
    calibrated: bool
    calibration: ProgressJson
    warnings: list[WarningJson]
    confidence_rad: dict[str, float]
    jumps: int
    distance_m: float
    level_m: float
    floors_m: list[float]
    sensors: list[SensorJson]


class TicksJson(TypedDict):
    done: int
    skipped: int
    shed: int


class SampleCountsJson(TypedDict):
    accepted: int
    dropped: dict[str, int]


class StatusJson(TypedDict):
    version: str
    node: str | None
    uptime_s: float
    rate_hz: float
    workers: int
    load: float
    real_time_load: float
    ticks: TicksJson
    samples: SampleCountsJson
    inputs: list[InputJson]
    outputs: list[OutputJson]
    recording: RecordingJson | None
    disk: DiskJson
    subjects: list[SubjectStatusJson]
    unassigned: list[UnassignedSensorJson]
    faults: dict[str, str]
    problems: list[ProblemJson]


class JointJson(TypedDict):
    name: str
    proximal: str
    distal: str
    angles: list[str]


class InstructionsJson(TypedDict):
    poses: dict[str, str]
    forward: str | None
    pose_suffices: bool
    walk: str
    move: str


class SubjectJson(SubjectStatusJson):
    settings: dict[str, Any]
    segments: Sequence[str]
    parents: list[int]
    offsets_m: list[VectorJson]
    tips_m: list[VectorJson]
    lengths_m: dict[str, float]
    found_lengths_m: dict[str, float]
    full_suit: Sequence[str]
    poses: dict[str, list[QuaternionJson]]
    joints: list[JointJson]
    instructions: InstructionsJson


class PoseJson(TypedDict):
    t_ns: int
    calibrated: bool
    root: VectorJson
    q: list[QuaternionJson]
    state: list[int]
    contacts: list[int]
    confidence: list[float] | None
    jumps: int | None
    angles: dict[str, float]

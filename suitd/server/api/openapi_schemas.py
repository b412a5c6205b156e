"""The JSON Schemas of the API's answers. Later releases may add keys."""

from typing import Any

Schema = dict[str, Any]

TEXT: Schema = {"type": "string"}
NUMBER: Schema = {"type": "number"}
COUNT: Schema = {"type": "integer"}
FLAG: Schema = {"type": "boolean"}
TABLE: Schema = {"type": "object"}


def record(optional: Schema | None = None, /, **required: Schema) -> Schema:
    return {"type": "object", "properties": required | (optional or {}), "required": list(required)}


def listed(item: Schema, length: int | None = None) -> Schema:
    return {"type": "array", "items": item} | ({"minItems": length, "maxItems": length} if length else {})


def by_name(value: Schema) -> Schema:
    return {"type": "object", "additionalProperties": value}


def or_null(schema: Schema) -> Schema:
    return {"anyOf": [schema, {"type": "null"}]}


def one_of(*words: str) -> Schema:
    return {"type": "string", "enum": list(words)}


def named(name: str) -> Schema:
    return {"$ref": f"#/components/schemas/{name}"}


_NAMES, _VECTOR, _QUATERNION = listed(TEXT), listed(NUMBER, 3), listed(NUMBER, 4)
_VERDICT = record(
    score=COUNT,
    grade=one_of("good", "fair", "poor"),
    made_from=TEXT,
    made_at=or_null(TEXT),
    age_s=or_null(COUNT),
    checked=FLAG,
    causes=listed(record(code=TEXT, message=TEXT, segments=_NAMES)),
    remedy=or_null(TEXT),
)
_PROGRESS = {
    "step": or_null(TEXT),
    "progress": NUMBER,
    "error": or_null(TEXT),
    "verdict": or_null(_VERDICT),
    "frozen": FLAG,
}
_SUBJECT = {
    "name": TEXT,
    "skeleton": TEXT,
    "calibrated": FLAG,
    "calibration": record(**_PROGRESS),
    "warnings": listed(record(segments=_NAMES, message=TEXT)),
    "confidence_rad": by_name(NUMBER),
    "jumps": COUNT,
    "distance_m": NUMBER,
    "level_m": NUMBER,
    "floors_m": listed(NUMBER),
    "sensors": listed(named("Sensor")),
}
_TAKE = {"name": TEXT, "path": TEXT, "duration_s": NUMBER, "size_bytes": COUNT, "error": or_null(TEXT)}

ANSWERS: dict[str, Schema] = {
    "Error": record({"segments": _NAMES}, error=TEXT),
    "Nothing": record(),
    "Sensor": record(
        segment=TEXT,
        id=TEXT,
        state=one_of("live", "late", "silent", "unseen"),
        samples=COUNT,
        reboots=COUNT,
        restamped=COUNT,
        confidence_rad=NUMBER,
        gyr_bias_rad_s=_VECTOR,
        **dict.fromkeys(("silent_s", "rate_hz", "loss_pct", "skew_ppm", "clock_lag_ms"), or_null(NUMBER)),
        **dict.fromkeys(("battery_pct", "rssi_dbm"), or_null(COUNT)),
        **dict.fromkeys(("calibrated", "on_board", "north", "rest", "disturbed", "clipped", "shaken"), FLAG),
    ),
    "UnassignedSensor": record(id=TEXT, samples=COUNT, silent_s=NUMBER, shaken=FLAG, battery_pct=or_null(COUNT)),
    "Unassigned": record(unassigned=listed(named("UnassignedSensor"))),
    "Problem": record(
        severity=one_of("fault", "warning", "notice"),
        **dict.fromkeys(("kind", "message", "advice"), TEXT),
        **dict.fromkeys(("subject", "segment", "sensor"), or_null(TEXT)),
    ),
    "Input": record(
        {
            **dict.fromkeys(("listen", "address"), TEXT),
            **dict.fromkeys(("datagrams", "buffer_bytes", "trackers", "frames", "error_frames", "reopened"), COUNT),
            "mac": or_null(TEXT),
            "nodes": listed(COUNT),
            "load": NUMBER,
        },
        kind=TEXT,
        place=TEXT,
        problem=or_null(TEXT),
    ),
    "Output": record(
        {"connected": FLAG, "places": listed(record({"character": COUNT}, subject=TEXT, port=COUNT))},
        kind=TEXT,
        target=TEXT,
        rate_hz=NUMBER,
        sent=COUNT,
        dropped=COUNT,
        problem=or_null(TEXT),
    ),
    "Status": record(
        version=TEXT,
        node=or_null(TEXT),
        uptime_s=NUMBER,
        rate_hz=NUMBER,
        workers=COUNT,
        load=NUMBER,
        real_time_load=NUMBER,
        ticks=record(done=COUNT, skipped=COUNT, shed=COUNT),
        samples=record(accepted=COUNT, dropped=by_name(COUNT)),
        inputs=listed(named("Input")),
        outputs=listed(named("Output")),
        recording=or_null(named("Recording")),
        subjects=listed(record(**_SUBJECT)),
        unassigned=listed(named("UnassignedSensor")),
        faults=by_name(TEXT),
        problems=listed(named("Problem")),
    ),
    "Subject": record(
        **_SUBJECT,
        settings=TABLE,
        segments=_NAMES,
        parents=listed(COUNT),
        offsets_m=listed(_VECTOR),
        tips_m=listed(_VECTOR),
        lengths_m=by_name(NUMBER),
        found_lengths_m=by_name(NUMBER),
        full_suit=_NAMES,
        poses=by_name(listed(_QUATERNION)),
        joints=listed(record(name=TEXT, proximal=TEXT, distal=TEXT, angles=_NAMES)),
        instructions=record(poses=by_name(TEXT), forward=or_null(TEXT), pose_suffices=FLAG, walk=TEXT, move=TEXT),
    ),
    "Pose": record(
        t_ns=COUNT,
        calibrated=FLAG,
        root=_VECTOR,
        q=listed(_QUATERNION),
        state=listed(COUNT),
        contacts=listed(COUNT),
        confidence=listed(NUMBER),
        jumps=COUNT,
        angles=by_name(NUMBER),
    ),
    "StepResult": record(step=TEXT, calibrated=FLAG, warnings=_NAMES, verdict=or_null(_VERDICT)),
    "StepResults": record(results=by_name({"anyOf": [named("StepResult"), named("Error")]})),
    "Calibrations": record(subjects=by_name(record(**_PROGRESS, calibrated=FLAG))),
    "Setup": record(subjects=by_name(record(added=FLAG, removed=FLAG, keys=TABLE, sensors=by_name(or_null(TEXT))))),
    "Reloaded": record(remarks=_NAMES),
    "Recording": record(_TAKE, active=FLAG),
    "Recordings": record(recordings=listed(record(**_TAKE, started_at=or_null(TEXT), subjects=_NAMES, complete=FLAG))),
    "Samples": record(
        id=TEXT,
        kind=or_null(one_of("inertial", "orientation")),
        cursor=TEXT,
        more=FLAG,
        missed=FLAG,
        boot=listed(COUNT),
        device_us=listed(COUNT),
        gyr=listed(_VECTOR),
        acc=listed(_VECTOR),
        mag=listed(or_null(_VECTOR)),
    ),
    "SensorCalibration": record(
        {
            **dict.fromkeys(("format", "id", "saved_at"), TEXT),
            "version": COUNT,
            **dict.fromkeys(("gyr_bias_rad_s", "acc_bias_m_s2", "mag_bias_ut"), _VECTOR),
            **dict.fromkeys(("acc_matrix", "mag_matrix"), listed(_VECTOR, 3)),
        }
    ),
    "Removed": record(id=TEXT, removed=FLAG),
}

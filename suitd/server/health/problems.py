"""From the status to what an operator should see to, worst first."""

import math
from collections.abc import Iterator, Mapping, Sequence
from statistics import median
from typing import Any, NamedTuple

from suitd.base.poses import DOUBTFUL_RAD
from suitd.plausibility.causes import CLOCK_UNIT, Cause
from suitd.server.health.examination.fixes import FixJson

Json = dict[str, Any]

_SEVERITIES = FAULT, WARNING, NOTICE = "fault", "warning", "notice"
MAX_PROBLEMS = 200
_GONE_AFTER_S = 5.0
_OF_READINGS = ("clipped", "disturbed")
_OF_A_CLOCK = (*_OF_READINGS, "late", "loss", "rate", "silent")
_BUSY_LOAD = 0.8


class Problem(NamedTuple):
    severity: str
    kind: str
    message: str
    advice: str
    badness: float = 0.0  # orders those of one kind
    fixes: Sequence[FixJson] = ()


def problems(status: Json, causes: Mapping[str, Sequence[Problem]] | None = None) -> list[Json]:
    """`causes` are what the check of plausibility has found, by sensor id."""
    causes = causes or {}
    found: list[tuple[Problem, str | None, Json]] = [(each, None, {}) for each in _of_server(status)]
    for subject in status["subjects"]:
        found += [(each, subject["name"], sensor) for each, sensor in _of_suit(subject, causes)]
    for sensor in status.get("unassigned", ()):
        if sensor["silent_s"] < _GONE_AFTER_S:
            found += [
                (each._replace(severity=WARNING, badness=0.0), None, sensor) for each in causes.get(sensor["id"], ())
            ]
    # The server's own come first, and then those of subjects and of sensors.
    found.sort(key=lambda each: (_SEVERITIES.index(each[0].severity), bool(each[1] or each[2]), -each[0].badness))
    return [
        {"severity": each.severity, "kind": each.kind, "subject": name, "segment": sensor.get("segment")}
        | {"sensor": sensor.get("id"), "message": each.message, "advice": each.advice}
        | ({"fixes": each.fixes} if each.fixes else {})
        for each, name, sensor in found[:MAX_PROBLEMS]
    ]


def of_cause(cause: Cause, advice: str, fixes: Sequence[FixJson]) -> Problem:
    severity = WARNING if cause.instrument == "mag" else FAULT
    return Problem(severity, cause.code, _sentence(cause.finding), _sentence(advice), 1e4, fixes)


def _of_suit(subject: Json, causes: Mapping[str, Sequence[Problem]]) -> Iterator[tuple[Problem, Json]]:
    """With the sensor of each. A cause takes the place of what it explains, whose usual advice would mislead."""
    sensors = subject["sensors"]
    own = {each["id"]: found for each in sensors if (found := _still_holding(each, causes.get(each["id"], ())))}
    kinds = {each.kind for found in own.values() for each in found}
    for problem in _of_subject(subject):
        if problem.kind == "calibration" and own:
            yield problem._replace(advice=f"Mend sensor {next(iter(own))} first, and then calibrate again."), {}
        elif not (own and problem.kind == "contradiction") and not (
            CLOCK_UNIT in kinds and problem.kind == "suit_silent"
        ):
            yield problem, {}
    if not own and (doubtful := _doubtful(sensors)):
        yield _of_doubt(doubtful), doubtful[0]
    usual_hz = median([each["rate_hz"] for each in sensors if each["rate_hz"]] or [0])
    for sensor in sensors:
        found = own.get(sensor["id"], [])
        explained = {kind for each in found for kind in (_OF_A_CLOCK if each.kind == CLOCK_UNIT else _OF_READINGS)}
        usual = () if _all_gone(sensors) else _of_sensor(sensor, usual_hz)
        for problem in (*found, *(each for each in usual if each.kind not in explained)):
            yield problem, sensor


def _still_holding(sensor: Json, causes: Sequence[Problem]) -> list[Problem]:
    """What is wrong with a sensor that was switched off can wait. One whose clock stands may only seem to be off."""
    return [each for each in causes if each.kind == CLOCK_UNIT or sensor["state"] not in ("silent", "unseen")]


def _sentence(text: str) -> str:
    return f"{text[:1].upper()}{text[1:].rstrip('.')}." if text else ""


def _from_error(severity: str, kind: str, text: str, usual_advice: str) -> Problem:
    """Errors are written "cause; remedy"."""
    cause, _, remedy = text.partition("; ")
    return Problem(severity, kind, _sentence(cause), _sentence(remedy or usual_advice))


def _of_server(status: Json) -> Iterator[Problem]:
    for each in status["inputs"]:
        if each["problem"]:
            yield _from_error(FAULT, "input", f"the input {each['place']}: {each['problem']}", "check its cable")
    for each in status["outputs"]:
        if each["problem"]:
            text = f"the {each['kind']} output to {each['target']}: {each['problem']}"
            yield _from_error(WARNING, "output", text, "check the receiver and its address, or lower its rate_hz")
    if (take := status["recording"]) and take["error"]:
        yield _from_error(FAULT, "recording", take["error"], "")
    for kind, text in status["faults"].items():
        yield _from_error(FAULT, kind, text, "see the log")
    if status["load"] > _BUSY_LOAD:
        advice = "Close other programs, lower server.rate_hz, or move subjects to another PC."
        yield Problem(WARNING, "load", f"The server is busy {status['load']:.0%} of the time.", advice)


def _all_gone(sensors: list[Json]) -> bool:
    return len(sensors) > 1 and all(each["state"] in ("silent", "unseen") for each in sensors)


def _of_subject(subject: Json) -> Iterator[Problem]:
    sensors = subject["sensors"]
    if not sensors:
        yield Problem(NOTICE, "no_sensors", "No sensor is assigned.", "Shake one to find it, and assign it.")
    elif _all_gone(sensors):
        severity = FAULT if any(each["state"] == "silent" for each in sensors) else WARNING
        advice = "Switch the suit on, and check its hub or access point."
        yield Problem(severity, "suit_silent", f"None of its {len(sensors)} sensors is sending.", advice, 1e6)
    elif not subject["calibrated"] and not subject["calibration"]["step"]:
        if error := subject["calibration"]["error"]:
            yield _from_error(WARNING, "calibration", f"calibration failed: {error}", "calibrate again")
        else:
            yield Problem(NOTICE, "uncalibrated", "It is not calibrated.", "Calibrate with a pose and a bow.", 1)
    if verdict := subject["calibration"].get("verdict"):
        advice = (
            verdict["remedy"]
            and f"apply the remedy in Calibrate or with `suitd calibrate --remedy`, to {verdict['remedy']}"
        )
        for cause in verdict["causes"]:
            if cause["code"] not in ("left_out", "joints_disagree"):  # which are problems already
                severity = FAULT if verdict["grade"] == "poor" else WARNING
                yield _from_error(severity, cause["code"], cause["message"], advice or "calibrate again")
    for warning in subject["warnings"]:
        yield _from_error(WARNING, "contradiction", warning["message"], "")


def _doubtful(sensors: list[Json]) -> list[Json]:
    """The worst first. A sensor that is silent or not calibrated has a problem of its own."""
    measuring = [each for each in sensors if each["state"] == "live" and each["calibrated"]]
    doubtful = [each for each in measuring if each["confidence_rad"] > DOUBTFUL_RAD]
    return sorted(doubtful, key=lambda each: -each["confidence_rad"])


def _of_doubt(doubtful: list[Json]) -> Problem:
    """One for the whole subject, since a lost heading takes many segments with it."""
    worst, others = doubtful[0], len(doubtful) - 1
    error_deg = math.degrees(worst["confidence_rad"])
    message = f"It may be {error_deg:.0f}° off"
    if others:
        message += f", and {others} more segment{'s' * (others > 1)} over {math.degrees(DOUBTFUL_RAD):.0f}°"
    first_aid = "Step away from steel and magnets, and move about" if worst["disturbed"] else "Move about for a moment"
    advice = f"{first_aid}; if that does not help, check the straps and calibrate again."
    return Problem(WARNING, "confidence", f"{message}.", advice, 100 + error_deg)


def _of_sensor(sensor: Json, usual_hz: float) -> Iterator[Problem]:
    state, battery, loss, rssi, rate = (sensor[k] for k in ("state", "battery_pct", "loss_pct", "rssi_dbm", "rate_hz"))
    if state == "unseen":
        yield Problem(WARNING, "unseen", "It has never been heard.", "Switch it on, or check its id.", 1e3)
    if state == "silent":
        advice = "Check its battery, or swap it for a spare."
        yield Problem(FAULT, "silent", f"It has been silent for {sensor['silent_s']:.0f} s.", advice, 1e3)
    if state in ("unseen", "silent"):
        return
    if state == "late":
        advice = "Bring the access point nearer; on a wired suit, check the adapter and the cable."
        yield Problem(WARNING, "late", "Its samples are late.", advice, 200)
    if battery is not None and battery <= 20:
        severity, advice = (FAULT, "Swap it now.") if battery <= 10 else (WARNING, "Charge or swap it soon.")
        yield Problem(severity, "battery", f"Its battery is at {battery}%.", advice, 100 - battery)
    if loss is not None and loss >= 3:
        advice = "Bring the access point nearer or change its channel; on a wired suit, check the cable."
        severity = FAULT if loss >= 25 else WARNING if loss >= 8 else NOTICE
        yield Problem(severity, "loss", f"It loses {loss:.0f}% of its samples.", advice, loss)
    if rssi is not None and rssi <= -80:
        yield Problem(
            WARNING, "signal", f"Its signal is weak, at {rssi} dBm.", "Bring the access point nearer.", -rssi - 80
        )
    if rate and rate < 0.6 * usual_hz and not sensor["on_board"]:
        message = f"It sends at {rate:.0f} Hz, and the others at {usual_hz:.0f}."
        yield Problem(NOTICE, "rate", message, "Check its firmware's rate.", 2)
    if sensor["clipped"]:
        advice = "Set a wider range in its firmware, or tighten the strap."
        yield Problem(WARNING, "clipped", "Its gyroscope is clipping.", advice, 5)
    if sensor["disturbed"]:
        advice = "Keep it away from steel and magnets; its heading may drift meanwhile."
        yield Problem(NOTICE, "disturbed", "The magnetic field is disturbed.", advice)

"""The status as tables for a terminal."""

import math
from collections.abc import Iterable
from typing import Any

from rich import box
from rich.console import Console, Group, RenderableType
from rich.table import Table

from suitd.cli.verdicts import verdict_in_brief

Json = dict[str, Any]

_MAX_UNASSIGNED, _MAX_PROBLEMS = 40, 10


def plain_console() -> Console:
    """Names are users' text, so nothing is read as markup."""
    return Console(markup=False, emoji=False, highlight=False)


def _table(*columns: str) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for column in columns:
        table.add_column(column, overflow="fold", no_wrap=column == "sensor")
    return table


def _figure(value: float | None, unit: str = "") -> str:
    return "-" if value is None else f"{value:.0f}{unit}"


def _present(sensors: list[Json], key: str) -> list[float]:
    return [sensor[key] for sensor in sensors if sensor[key] is not None]


def _confidence(sensors: list[Json]) -> str:
    """The worst of those that measure a segment. An older server states none."""
    measuring = [sensor for sensor in sensors if sensor["state"] == "live" and sensor["calibrated"]]
    stated_deg = [math.degrees(sensor["confidence_rad"]) for sensor in measuring if "confidence_rad" in sensor]
    return f"±{max(stated_deg):.0f}°" if stated_deg else "-"


def _calibration(subject: Json) -> str:
    if not subject["calibrated"]:
        return "needed"
    verdict = subject["calibration"].get("verdict")
    return f"calibrated: {verdict_in_brief(verdict)}" if verdict else "calibrated"


def _some(names: Iterable[str]) -> str:
    listed = list(names)
    return ", ".join(listed[:3]) + (f" and {len(listed) - 3} more" if len(listed) > 3 else "")


def _trouble(subject: Json) -> str:
    sensors = subject["sensors"]
    troubles = {
        "no data": [sensor["segment"] for sensor in sensors if sensor["state"] != "live"],
        "gyroscope clips": [sensor["segment"] for sensor in sensors if sensor["clipped"]],
        "field disturbed": [sensor["segment"] for sensor in sensors if sensor["disturbed"]],
    }
    lines = [f"{what}: {_some(segments)}" for what, segments in troubles.items() if segments]
    lines += [warning["message"] for warning in subject["warnings"][:1]]
    if error := subject["calibration"]["error"]:
        lines.append(f"last calibration: {error}")
    return "\n".join(lines)


def _problem_line(problem: Json) -> str:
    place = " ".join(filter(None, (problem["subject"], problem["segment"])))
    return ": ".join(filter(None, (problem["severity"], place, f"{problem['message']} {problem['advice']}")))


def room_view(status: Json) -> RenderableType:
    dropped = ", ".join(f"{count} {cause}" for cause, count in status["samples"]["dropped"].items() if count)
    parts: list[RenderableType] = [
        "suitd {version}, up {uptime_s:.0f} s, {rate_hz:g} Hz, load {load:.0%}".format_map(status),
        f"samples: {status['samples']['accepted']} accepted; dropped: {dropped or 'none'}",
    ]
    parts += [f"{each['kind']} from {each['place']}: {each['problem'] or 'ok'}" for each in status["inputs"]]
    for output in status["outputs"]:
        counts = f"{output['sent']} sent, {output['dropped']} dropped"
        parts.append(f"{output['kind']} to {output['target']}: {counts}, {output['problem'] or 'ok'}")
    if (take := status["recording"]) and take["active"]:
        parts.append(f"recording {take['name']}: {take['duration_s']:.0f} s")
    table = _table("subject", "calibration", "confidence", "sensors", "rate", "loss", "battery", "trouble")
    for subject in status["subjects"]:
        sensors, step = subject["sensors"], subject["calibration"]["step"]
        table.add_row(
            subject["name"],
            f"{step}..." if step else _calibration(subject),
            _confidence(sensors),
            f"{sum(sensor['state'] == 'live' for sensor in sensors)}/{len(sensors)}",
            _figure(min(_present(sensors, "rate_hz"), default=None), " Hz"),
            _figure(max(_present(sensors, "loss_pct"), default=None), "%"),
            _figure(min(_present(sensors, "battery_pct"), default=None), "%"),
            _trouble(subject),
        )
    parts += ["", table]
    if listed := [each for each in status["problems"] if each["severity"] != "notice"]:
        parts += ["", *map(_problem_line, listed[:_MAX_PROBLEMS])]
        parts += [f"... and {len(listed) - _MAX_PROBLEMS} more (--json lists them)"] * (len(listed) > _MAX_PROBLEMS)
    if unassigned := sorted(status["unassigned"], key=lambda sensor: (not sensor["shaken"], sensor["silent_s"] > 2)):
        parts += ["", f"unassigned sensors: {len(unassigned)}"]
        parts += [
            f"  {each['id']}  last heard {each['silent_s']:.0f} s ago" + "  SHAKEN" * each["shaken"]
            for each in unassigned[:_MAX_UNASSIGNED]
        ]
        if len(unassigned) > _MAX_UNASSIGNED:
            parts.append("  ... (--json lists them all)")
    return Group(*parts)


def sensor_table(subject: Json) -> RenderableType:
    table = _table("segment", "sensor", "state", "conf.", "rate", "loss", "battery", "signal", "notes")
    for sensor in subject["sensors"]:
        notes = [flag for flag in ("rest", "disturbed", "clipped") if sensor[flag]]
        notes += ["no compass"] * (sensor["state"] == "live" and not sensor["north"])
        notes += ["uncalibrated"] * (not sensor["calibrated"])
        figures = (("rate_hz", " Hz"), ("loss_pct", "%"), ("battery_pct", "%"), ("rssi_dbm", " dBm"))
        cells = [_figure(sensor[key], unit) for key, unit in figures]
        table.add_row(sensor["segment"], sensor["id"], sensor["state"], _confidence([sensor]), *cells, ", ".join(notes))
    return table

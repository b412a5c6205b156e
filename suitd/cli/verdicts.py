"""A calibration's verdict, as the API gives it, in words."""

from collections.abc import Mapping
from typing import Any


def verdict_in_brief(verdict: dict[str, Any]) -> str:
    """Such as `good 88, 5 min old`."""
    brief = f"{verdict['grade']} {verdict['score']}"
    if (age_s := verdict["age_s"]) is None:
        return brief
    unit_s, unit = next(
        each for each in ((86400, "d"), (3600, "h"), (60, "min"), (1, "s")) if max(age_s, 2) >= 2 * each[0]
    )
    return f"{brief}, {age_s // unit_s} {unit} old"


def verdict_lines(verdict: dict[str, Any] | None) -> list[str]:
    if verdict is None:
        return ["not calibrated"]
    unchecked = "" if verdict["checked"] else "; the first steps or squats will test it"
    lines = [f"{verdict_in_brief(verdict)}, from {verdict['made_from']}{unchecked}"]
    lines += [f"{cause['message']} [{cause['code']}]" for cause in verdict["causes"]]
    if verdict["remedy"]:
        lines.append(f"`suitd calibrate --remedy` will {verdict['remedy']}")
    return lines


def refinement_lines(subject: dict[str, Any]) -> list[str]:
    lines = [lengths_line(lengths_m)] if (lengths_m := subject.get("found_lengths_m")) else []
    if subject["calibration"].get("frozen"):
        lines.append("frozen; `suitd calibrate --refine` lets movement refine it again")
    return lines


def lengths_line(lengths_m: Mapping[str, float]) -> str:
    return "lengths from movement: " + ", ".join(f"{segment} {each:.3f} m" for segment, each in lengths_m.items())

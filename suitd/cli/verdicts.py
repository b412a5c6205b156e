"""A calibration's verdict, as the API gives it, in words."""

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

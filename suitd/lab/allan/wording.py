"""The result in words, with the units that data sheets use beside the SI ones."""

import math
from collections.abc import Sequence

import tomli_w

from suitd.files.imu.recording import NAMES
from suitd.files.imu.units import STANDARD_GRAVITY_M_S2
from suitd.lab.allan.grade import GRADES
from suitd.lab.allan.model import TERMS
from suitd.lab.allan.result import AllanCurve, AllanResult

SHOWN_UNITS = {"rad/s": "rad/s", "m/s2": "m/s²", "uT": "µT", "au": "a.u."}

_DEG = math.degrees(1)
# For each term: its unit, and perhaps a customary one with the factor to it.
_TERM_UNITS: dict[str, tuple[tuple[str, str, float], ...]] = {
    "rad/s": (
        ("rad", "arcsec", _DEG * 3600),
        ("rad/√s", "°/√h", _DEG * 60),
        ("rad/s", "°/h", _DEG * 3600),
        ("rad/s/√s", "°/h/√h", _DEG * 3600 * 60),
        ("rad/s²", "°/h²", _DEG * 3600**2),
    ),
    "m/s2": (
        ("m/s", "", 0),
        ("m/s/√s", "µg/√Hz", 1e6 / STANDARD_GRAVITY_M_S2),
        ("m/s²", "mg", 1e3 / STANDARD_GRAVITY_M_S2),
        ("m/s²/√s", "mg/√h", 60e3 / STANDARD_GRAVITY_M_S2),
        ("m/s³", "mg/h", 3600e3 / STANDARD_GRAVITY_M_S2),
    ),
} | {unit: tuple((SHOWN_UNITS[unit] + tail, "", 0) for tail in ("·s", "·√s", "", "/√s", "/s")) for unit in ("uT", "au")}
_BIAS = [term.name for term in TERMS].index("bias_instability")


def verdict(result: AllanResult) -> str:
    lines = [f"{result.name}: {_duration(result.duration_s)}, {'static' if result.static else 'NOT STATIC'}"]
    if result.grades:
        lines[0] += f", {_overall_grade(result)} grade"
    for quantity, intervals in result.intervals.items():
        curves = {name: curve for name, curve in result.columns.items() if name.startswith(quantity)}
        first = next(iter(curves.values()))
        lines += [
            "",
            f"{NAMES[quantity]}: {first.rate_hz:.5g} Hz; {intervals.usual_share:.1%} of the intervals are within a "
            f"tenth of that, and the longest is {_figure(intervals.longest_s * 1e3)} ms",
            *_table([["", *curves], *_term_rows(list(curves.values()))]),
        ]
        if grade := result.grades.get(quantity):
            _, unit, factor = _TERM_UNITS[first.unit][_BIAS]
            better, under = (" or better", "under ") if grade.at_least else ("", "")
            figure = f"{under}{_figure(grade.bias_instability * factor)} {unit}"
            lines.append(f"  grade: {grade.name}{better}, by a bias instability of {figure}")
    return "\n".join(lines)


def settings_toml(results: Sequence[AllanResult], filter_name: str) -> str:
    """`[filter.NAME]` for one sensor; for several a tuned copy for each, numbered in their order."""
    tables = []
    for number, result in enumerate(results, 1):
        if settings := result.filter_settings.get(filter_name):
            table = {filter_name: settings}
            copy = {f"{filter_name}-{number}": {"kind": filter_name, **settings}}
            name = "".join(letter if letter.isprintable() else " " for letter in result.name)
            tables.append(f"# from {name}\n" + tomli_w.dumps({"filter": table if len(results) == 1 else copy}))
    return "\n".join(tables)


def _overall_grade(result: AllanResult) -> str:
    worst = max(result.grades.values(), key=lambda grade: (GRADES.index(grade.name), not grade.at_least))
    return f"at least {worst.name}" if worst.at_least else worst.name


def _term_rows(curves: list[AllanCurve]) -> list[list[str]]:
    rows = []
    for term, (unit, customary, factor) in zip(TERMS, _TERM_UNITS[curves[0].unit], strict=True):
        found = [curve.terms.get(term.name) for curve in curves]
        label = term.name.replace("_", " ")
        if not any(found):
            rows.append([label, *"-" * len(curves)])
            continue
        cells = [f"{each.value:.2e} ±{each.high / each.value - 1:.0%}" if each else "-" for each in found]
        rows.append([label, *cells, unit])
        if customary:
            rows.append(["", *(_figure(each.value * factor) if each else "-" for each in found), customary])
    if drifts := [curve.drift for curve in curves if curve.drift]:
        rows.append(["integrated drift", *(_figure(drift.angle_rad[-1] * _DEG) for drift in drifts), "° at the end"])
        rows.append(["  less the mean", *(_figure(each.largest_residual_rad * _DEG) for each in drifts), "° at most"])
    return rows


def _table(rows: list[list[str]]) -> list[str]:
    return [f"  {row[0]:<18}{''.join(f'{cell:<15} ' for cell in row[1:])}".rstrip() for row in rows]


def _figure(value: float) -> str:
    return f"{value:.0f}" if 1e3 <= abs(value) + 0.5 < 1e7 else f"{value:.3g}"


def _duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.3g} s"
    return f"{seconds / 60:.3g} min" if seconds < 7200 else f"{seconds / 3600:.3g} h"

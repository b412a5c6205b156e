"""The curves, the drift and the sample intervals of one sensor or several, on one figure."""

from collections.abc import Sequence
from os import PathLike
from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from suitd.base.errors import SuitdError
from suitd.files.imu.recording import NAMES
from suitd.lab.allan.result import AllanCurve, AllanResult
from suitd.lab.allan.wording import SHOWN_UNITS
from suitd.lab.plots import COLOURS, new_figure, plain_text, save_figure

_DASHES: dict[str, Literal["-", "--", "-."]] = {"x": "-", "y": "--", "z": "-."}
_MAX_LABEL = 48


def plot_allan(results: AllanResult | Sequence[AllanResult], path: str | PathLike[str]) -> None:
    """Save the figure as .png, .svg or .pdf."""
    save_figure(allan_figure([results] if isinstance(results, AllanResult) else results), path)


def allan_figure(results: Sequence[AllanResult]) -> Figure:
    """With one sensor the colours are its axes; with several they are the sensors, and the dashes the axes."""
    if not results:
        raise SuitdError("there is nothing to plot; pass one result of allan() or several")
    alone = len(results) == 1
    # A panel for each unit, since a field in µT and one in arbitrary units cannot be compared.
    units = {curve.unit: name[:3] for result in results for name, curve in result.columns.items()}
    units = {unit: units[unit] for unit in SHOWN_UNITS if unit in units}
    count = len(units) + 2 * ("rad/s" in units) + 1
    across = 2 if count in (2, 4) else 3
    figure, panels = new_figure(-(-count // across), across)
    for spare in panels[count:]:
        spare.remove()
    curve_panels, drift_panels = dict(zip(units, panels, strict=False)), panels[len(units) : count - 1]

    for number, result in enumerate(results):
        for name, curve in result.columns.items():
            colour = COLOURS["xyz".index(name[-1]) if alone else number % len(COLOURS)]
            dashes = "-" if alone else _DASHES[name[-1]]
            _draw_curve(curve_panels[curve.unit], curve, colour, dashes, with_fit=alone)
            if drift := curve.drift:
                for panel, angle_rad in zip(drift_panels, (drift.angle_rad, drift.residual_rad), strict=True):
                    panel.plot(drift.time_s / 60, np.degrees(angle_rad), color=colour, linestyle=dashes, linewidth=1.1)
    for unit, panel in curve_panels.items():
        panel.set(xscale="log", xlabel="cluster time τ (s)", ylabel=f"Allan deviation ({SHOWN_UNITS[unit]})")
        panel.set(title=NAMES[units[unit]].capitalize(), yscale="log" if panel.lines else "linear")
    for panel, title in zip(
        drift_panels, ("Integrated gyroscope", "Integrated gyroscope, less its mean"), strict=False
    ):
        panel.set(title=title, xlabel="time (min)", ylabel="angle (°)")
    _draw_intervals(panels[count - 1], results)
    _add_legend(figure, results, across)
    return figure


def _draw_curve(panel: Axes, curve: AllanCurve, colour: str, dashes: str, *, with_fit: bool) -> None:
    if (shown := curve.adev > 0).any():
        tau_s = curve.tau_s[shown]
        panel.fill_between(tau_s, curve.adev_low[shown], curve.adev_high[shown], color=colour, alpha=0.12, linewidth=0)
        panel.plot(tau_s, curve.adev[shown], color=colour, linestyle=dashes, linewidth=1.3)
        if with_fit:
            panel.plot(tau_s, curve.adev_fit[shown], color="#333333", linestyle=":", linewidth=1.0)


def _draw_intervals(panel: Axes, results: Sequence[AllanResult]) -> None:
    """Of each sensor's first instrument."""
    cut = False
    for number, result in enumerate(results):
        intervals = next(iter(result.intervals.values()))
        edges_ms = intervals.edges_s * 1e3
        usual_end_ms = 2 * edges_ms[-2] - edges_ms[-3]
        cut |= edges_ms[-1] > 1.001 * usual_end_ms
        edges_ms[-1] = usual_end_ms
        colour = "#666666" if len(results) == 1 else COLOURS[number % len(COLOURS)]
        panel.stairs(100 * intervals.counts / intervals.counts.sum(), edges_ms, fill=True, color=colour, alpha=0.6)
    label = "interval (ms)" + "; the last bin holds all longer ones" * bool(cut)
    panel.set(title="Sample intervals", xlabel=label, ylabel="share (%)", yscale="log")
    panel.set_ylim(min(panel.get_ylim()[0], 1), 150)


def _add_legend(figure: Figure, results: Sequence[AllanResult], across: int) -> None:
    axes = sorted({name[-1] for result in results for name in result.columns})
    if len(results) == 1:
        figure.suptitle(_label(results[0]))
        handles = [Line2D([], [], color=COLOURS["xyz".index(axis)], label=axis) for axis in axes]
        handles.append(Line2D([], [], color="#333333", linestyle=":", linewidth=1.0, label="fitted model"))
    else:
        handles = [
            Line2D([], [], color=COLOURS[number % len(COLOURS)], label=_label(result))
            for number, result in enumerate(results)
        ]
        handles += [Line2D([], [], color="#666666", linestyle=_DASHES[axis], label=axis) for axis in axes]
    handles.append(Line2D([], [], color="#e0e0e0", linewidth=8, label="95% bounds"))
    columns = len(handles) if sum(len(str(each.get_label())) + 8 for each in handles) < 55 * across else across
    figure.legend(handles=handles, loc="outside lower center", ncols=columns, frameon=False)


def _label(result: AllanResult) -> str:
    name = result.name if len(result.name) <= _MAX_LABEL else f"…{result.name[-_MAX_LABEL:]}"
    return plain_text(name) + " (not static)" * (not result.static)

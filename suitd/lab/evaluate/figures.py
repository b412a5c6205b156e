"""An evaluation's plots."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from suitd.lab.evaluate.result import Evaluation, SegmentResult
from suitd.lab.plots import COLOURS, new_figure, plain_text

_WIDTH_INCHES = 10.0
_MARKERS = "osD^vPX*"
_LONGEST_NAME = 44


def colour_of(label: str, labels: Sequence[str]) -> str:
    return COLOURS[labels.index(label) % len(COLOURS)]


def _short(name: str) -> str:
    return plain_text(name if len(name) <= _LONGEST_NAME else "…" + name[1 - _LONGEST_NAME :])


def overview_figure(evaluation: Evaluation) -> Figure:
    """Each filter's deviation index, on a line for each segment and for their mean."""
    labels = evaluation.filters
    rows = [(_short(each.name), each.scores) for each in evaluation.segments] + [("mean", evaluation.mean)]
    figure, (panel,) = new_figure(panel_inches=(_WIDTH_INCHES, 1.1 + 0.24 * len(rows)))
    for number, label in enumerate(labels):
        values = [scores[label].deviation_index_deg if label in scores else np.nan for _, scores in rows]
        style = {"marker": _MARKERS[number % len(_MARKERS)], "color": colour_of(label, labels), "alpha": 0.85}
        panel.plot(values, range(len(rows)), linestyle="", label=_short(label), clip_on=False, **style)  # type: ignore[arg-type]
    indices = [each.deviation_index_deg for _, scores in rows for each in scores.values()]
    if min(indices) > 0 and max(indices) > 15 * min(indices):
        panel.set_xscale("log")
        panel.set_xticks([], minor=True)
        ticks = np.outer(10.0 ** np.arange(-3, 3), [1, 2, 5]).ravel()
        ticks = ticks[(ticks > min(indices) / 1.3) & (ticks < max(indices) * 1.3)]
        panel.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    else:
        panel.set_xlim(left=0)
    panel.set_yticks(range(len(rows)), [name for name, _ in rows])
    panel.get_yticklabels()[-1].set_fontweight("bold")
    panel.axhline(len(rows) - 1.5, color="#555555", linewidth=0.6)
    panel.set(ylim=(len(rows) - 0.5, -0.5), xlabel="deviation index (°)")
    figure.legend(loc="outside upper right", ncols=min(len(labels), 6), frameon=False, fontsize=9)
    return figure


def errors_figure(segment: SegmentResult, labels: Sequence[str]) -> Figure:
    """Heading and inclination errors over time."""
    figure, panels = new_figure(1, 2, panel_inches=(_WIDTH_INCHES / 2, 2.6))
    for panel, part in zip(panels, ("heading", "inclination"), strict=True):
        for label, curves in segment.curves.items():
            errors_deg, colour = getattr(curves, f"{part}_deg"), colour_of(label, labels)
            panel.plot(curves.time_s, errors_deg, color=colour, linewidth=1, label=_short(label))
        panel.set(xlabel="time (s)", ylabel=f"{part} error (°)", ylim=(0, None))
        panel.margins(x=0)
    handles = panels[0].get_lines()
    figure.legend(handles=handles, loc="outside upper right", ncols=min(len(handles), 6), frameon=False, fontsize=9)
    return figure


def evaluation_figure(evaluation: Evaluation) -> Figure:
    """The one that says most."""
    if len(evaluation.segments) == 1:
        return errors_figure(evaluation.segments[0], evaluation.filters)
    return overview_figure(evaluation)

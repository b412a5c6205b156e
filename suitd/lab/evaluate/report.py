"""An evaluation as one HTML page, with no script and nothing to fetch."""

import itertools
import re
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from os import PathLike
from pathlib import Path

from matplotlib.figure import Figure

from suitd.base.arrays import Floats
from suitd.base.progress import Progress, ignore_progress
from suitd.base.version import __version__
from suitd.files.csv_out import writing
from suitd.lab.evaluate import words
from suitd.lab.evaluate.figures import colour_of, errors_figure, evaluation_figure, overview_figure
from suitd.lab.evaluate.result import Evaluation, SegmentResult
from suitd.lab.evaluate.scores import Scores
from suitd.lab.plots import save_figure, svg_text

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2126; background: #fff; max-width: 62rem; margin: 2.5rem auto;
  padding: 0 1.25rem; }
h1 { font-size: 1.6rem; margin: 0; }
h2 { font-size: 1.2rem; margin: 2.5rem 0 .5rem; padding-top: 1rem; border-top: 1px solid #d5dade; }
h1, h2, p, li, dd { overflow-wrap: anywhere; }
a { color: #005a8e; }
.quiet, dt, caption, footer { color: #59636c; }
.verdict { font-size: 1.1rem; background: #eef5fa; border-left: 4px solid #0072b2; padding: .75rem 1rem; }
.scroll { overflow-x: auto; margin: 1rem 0; }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums; }
caption { text-align: left; font-size: .85rem; }
th, td { padding: .25rem .6rem; text-align: right; white-space: nowrap; }
thead th { font-size: .85rem; font-weight: 600; }
thead tr:last-child { border-bottom: 1px solid #1c2126; }
th[scope=colgroup] { text-align: center; box-shadow: inset 0 -1px #d5dade; border-left: .6rem solid #fff; }
th[scope=row], thead tr:last-child th:first-child { text-align: left; font-weight: 400; }
tbody tr { border-bottom: 1px solid #e8ebee; }
.best { font-weight: 700; }
.key { display: inline-block; width: .7em; height: .7em; border-radius: 50%; margin-right: .5em; }
figure { margin: 1rem 0; overflow-x: auto; }
svg { width: 100%; min-width: 36rem; height: auto; }
dl { display: grid; grid-template-columns: max-content 1fr; gap: .15rem 1.25rem; font-size: .9rem; }
dd { margin: 0; }
footer { margin-top: 2.5rem; font-size: .85rem; }
section { break-inside: avoid; }
"""
_MEASURES = {
    "Deviation index": "The mean angle between the estimate and the reference.",
    "RMSE": "Of that angle; of its turn about the vertical (heading); and of the tilt that is left (inclination).",
    "Roll, pitch, yaw": "The error's angles about the sensor's level forward and left, and about the vertical.",
    "Mean": "Every sensor that has all the scores counts alike. Its maxima are the largest of theirs.",
    "Plots over time": "RMS errors over short stretches, with breaks where nothing was scored.",
}


def save_evaluation_report(
    evaluation: Evaluation, path: str | PathLike[str], *, progress: Progress = ignore_progress
) -> None:
    """Written whole or not at all."""
    page = report_html(evaluation, progress).encode(errors="replace")
    with writing(Path(path)) as file:
        file.write(page)


def save_evaluation_plot(evaluation: Evaluation, path: str | PathLike[str]) -> None:
    """As .png, .svg or .pdf."""
    save_figure(evaluation_figure(evaluation), path)


def report_html(evaluation: Evaluation, progress: Progress) -> str:
    segments, labels = evaluation.segments, evaluation.filters
    subject = segments[0].name if len(segments) == 1 else f"{len(segments)} sensors"
    parts = [
        '<!doctype html><html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">',
        f"<title>Evaluation of {escape(subject)}</title><style>{_STYLE}</style></head><body>",
        f"<h1>Orientation errors of {escape(subject)}</h1>",
        f'<p class="verdict">{escape(words.verdict(evaluation))}</p>',
    ]
    method = words.recorded_words(evaluation)
    if len(segments) > 1:
        method = words.fitted_words(evaluation) + method
        parts += [
            *_score_tables(evaluation.mean, evaluation.warped_mean, labels, f"The mean of {len(evaluation.averaged)}"),
            _figure(overview_figure(evaluation), "Each filter's deviation index", 0),
            _index_table(evaluation),
        ]
    parts += [f'<p class="quiet">{escape(line)}</p>' for line in (*method, *(f"Note: {n}." for n in evaluation.notes))]
    if evaluation.left_out:
        parts += ["<h2>Left out</h2>", _facts(evaluation.left_out.items())]
    for number, segment in enumerate(segments, 1):
        parts.append(_section(segment, number, labels, titled=len(segments) > 1 or bool(evaluation.left_out)))
        progress(number / len(segments))
    parts += ["<h2>Measures</h2>", _facts(_MEASURES.items()), f"<footer>suitd {__version__}</footer></body></html>\n"]
    return "\n".join(parts)


def _section(segment: SegmentResult, number: int, labels: Sequence[str], *, titled: bool) -> str:
    fit, scored_s = segment.fit, max(each.scored_s for each in segment.scores.values())
    facts = [
        ("Recording", ", ".join(filter(None, (Path(segment.recording).name, segment.sensor)))),
        ("Reference", ", ".join(filter(None, (Path(segment.reference).name, segment.body)))),
        ("Clocks", words.clock_words(fit)),
        ("Frames", words.frame_words(fit)),
    ]
    if not fit.frames_given:
        rotations = (
            f"body from sensor {_quaternion(fit.body_from_sensor)}; lab from earth {_quaternion(fit.lab_from_earth)}"
        )
        facts.append(("As w x y z", rotations))
    return "\n".join(
        [
            f'<section id="segment-{number}">' + f"<h2>{escape(segment.name)}</h2>" * titled,
            *_score_tables(segment.scores, segment.warped_scores, labels, f"Over {scored_s:.1f} s"),
            _figure(errors_figure(segment, labels), "Heading and inclination errors over time", number),
            _facts([*facts, *(("Note", note) for note in segment.notes)]),
            "</section>",
        ]
    )


def _quaternion(q: Floats) -> str:
    return "(" + ", ".join(f"{part:z.4f}" for part in q) + ")"


def _facts(pairs: Iterable[tuple[str, str]]) -> str:
    return "<dl>" + "".join(f"<dt>{escape(term)}</dt><dd>{escape(text)}</dd>" for term, text in pairs) + "</dl>"


def _figure(figure: Figure, description: str, number: int) -> str:
    """Matplotlib numbers each figure's parts alike, and a page's ids must differ."""

    def with_own_ids(tag: re.Match[str]) -> str:
        return re.sub(r'( id="|href="#|url\(#)', rf"\g<1>f{number}-", tag[0])

    svg = re.sub(r"(?s)<metadata>.*?</metadata>", "", svg_text(figure))
    return f'<figure role="img" aria-label="{escape(description)}">{re.sub("<[^>]*>", with_own_ids, svg)}</figure>'


def _label(label: str, labels: Sequence[str]) -> str:
    return f'<span class="key" style="background:{colour_of(label, labels)}"></span>{escape(label)}'


def _cell(text: str, rivals: Sequence[str]) -> str:
    values = [float(each) for each in rivals if each]
    best = text and len(values) > 1 and float(text) == min(values)
    return f'<td class="best">{text}</td>' if best else f"<td>{text}</td>"


def _table(caption: str, head: str, rows: Iterable[tuple[str, Iterable[str]]]) -> str:
    body = "\n".join(f'<tr><th scope="row">{name}</th>{"".join(cells)}</tr>' for name, cells in rows)
    table = f"<table><caption>{caption}</caption><thead>{head}</thead><tbody>{body}</tbody></table>"
    return f'<div class="scroll">{table}</div>'


def _score_tables(
    scores: Mapping[str, Scores], warped: Mapping[str, Scores], labels: Sequence[str], caption: str
) -> list[str]:
    tables = [_score_table(scores, labels, f"{caption}, in degrees")]
    return [*tables, _score_table(warped, labels, f"<b>Warped:</b> the same {words.WARPED}")] if warped else tables


def _score_table(scores: Mapping[str, Scores], labels: Sequence[str], caption: str) -> str:
    groups = itertools.groupby(group for group, _ in words.COLUMNS.values())
    upper = "".join(f'<th scope="colgroup" colspan="{len(list(run))}">{group}</th>' for group, run in groups)
    lower = "".join(f'<th scope="col">{heading}</th>' for _, heading in words.COLUMNS.values())
    cells = {label: words.cells(each) for label, each in scores.items()}
    columns = list(zip(*cells.values(), strict=True))
    rows = ((_label(label, labels), map(_cell, row, columns)) for label, row in cells.items())
    return _table(caption, f"<tr><td></td>{upper}</tr><tr><th>Filter</th>{lower}</tr>", rows)


def _index_table(evaluation: Evaluation) -> str:
    labels, rows = evaluation.filters, []
    for number, each in enumerate(evaluation.segments, 1):
        cells = [f"{each.scores[label].deviation_index_deg:.2f}" if label in each.scores else "" for label in labels]
        rows.append((f'<a href="#segment-{number}">{escape(each.name)}</a>', [_cell(cell, cells) for cell in cells]))
    head = "".join(f'<th scope="col">{_label(label, labels)}</th>' for label in labels)
    return _table("Deviation index, in degrees", f"<tr><th>Sensor</th>{head}</tr>", rows)

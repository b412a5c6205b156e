"""An evaluation as plain text. Its columns are never cut to a terminal's width, since a cut figure would mislead."""

import itertools
from collections.abc import Mapping

from rich.cells import cell_len

from suitd.lab.evaluate import words
from suitd.lab.evaluate.result import Evaluation
from suitd.lab.evaluate.scores import Scores

_WIDTH = 7
_SHORT = {"heading": "head.", "inclination": "incl."}
_MOST_NAMES, _MOST_NOTES = 3, 10


def printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def evaluation_text(evaluation: Evaluation) -> str:
    segments, several = evaluation.segments, len(evaluation.segments) > 1
    lines = _table([(each.name, each.scores) for each in segments] + [("mean", evaluation.mean)] * several)
    if warped := evaluation.warped_mean:
        rows = [(each.name, each.warped_scores) for each in segments] + [("mean", warped)] * several
        lines += ["", f"Warped: the same {words.WARPED}.", *_table(rows)]
    lines += ["", *words.fitted_words(evaluation), *words.recorded_words(evaluation), words.verdict(evaluation)]
    return "\n".join(map(printable, lines))


def note_lines(evaluation: Evaluation) -> list[str]:
    """A note that several segments have comes once, and first."""
    names_by_note: dict[str, list[str]] = {}
    for segment in evaluation.segments:
        for note in segment.notes:
            names_by_note.setdefault(note, []).append(segment.name)
    lines = []
    for note, names in sorted(names_by_note.items(), key=lambda pair: -len(pair[1])):
        some = ", ".join(names) if len(names) <= _MOST_NAMES else f"{names[0]} and {len(names) - 1} more"
        lines.append(note if len(names) == len(evaluation.segments) else f"{some}: {note}")
    if len(lines) > _MOST_NOTES:
        lines[_MOST_NOTES - 1 :] = [f"the report and --json have {len(lines) - _MOST_NOTES + 1} more notes"]
    lines += [f"{name} is left out: {reason}" for name, reason in evaluation.left_out.items()]
    return [printable(line) for line in (*evaluation.notes, *lines)]


def _table(rows: list[tuple[str, Mapping[str, Scores]]]) -> list[str]:
    groups = itertools.groupby(group for group, _ in words.COLUMNS.values())
    upper = "".join(f" {_ruled(group, _WIDTH * len(list(run)) - 1)}" for group, run in groups)
    lower = "".join(f"{_SHORT.get(heading, heading):>{_WIDTH}}" for _, heading in words.COLUMNS.values())
    table = [("", "", upper), ("degrees", "filter", lower)]
    for name, scores in rows:
        for number, (label, each) in enumerate(scores.items()):
            table.append(("" if number else name, label, "".join(f"{cell:>{_WIDTH}}" for cell in words.cells(each))))
    name_width, label_width = (max(cell_len(printable(row[column])) for row in table) for column in (0, 1))
    return [f"{_padded(name, name_width)}  {_padded(label, label_width)}{figures}" for name, label, figures in table]


def _ruled(group: str, width: int) -> str:
    return f" {group} ".center(width, "-") if len(group) < width else f"{group[:3]}.".rjust(width)


def _padded(text: str, width: int) -> str:
    return text + " " * (width - cell_len(printable(text)))

"""Filters for a recording that know what comes later in it."""

from contextlib import ExitStack
from dataclasses import replace

from suitd.base.progress import Progress
from suitd.engine.engine import Engine
from suitd.engine.subject import Subject
from suitd.lab.playback import Playback
from suitd.lab.smoothing_tape import Tape


def primed(subject: Subject, playback: Playback) -> Subject:
    return subject


def smoothed(subject: Subject, playback: Playback, files: ExitStack, progress: Progress) -> Subject:
    """Its filters give the smoother's estimates, for one run through `playback.poses`."""
    different = enumerate(dict.fromkeys(subject.filters.values()))
    tapes = {each: Tape.blank(each, number, files) for number, each in different}
    subject = replace(subject, filters={segment: tapes[each] for segment, each in subject.filters.items()})
    for row, _ in enumerate(playback.poses(Engine([replace(subject, stages=())], reorder_s=0.0))):
        if row % 1000 == 0:
            progress(row / len(playback.time_s))
    for tape in tapes.values():
        tape.smooth()
    return subject

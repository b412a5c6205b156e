"""A run over a suit's recordings only to learn from their movement, so that even the first frame is refined."""

from collections import deque
from dataclasses import replace

import numpy as np

from suitd.base.progress import Progress
from suitd.body.calibration import Calibration
from suitd.engine.chain.head_start import Lessons, has_slipped, lessons_of
from suitd.engine.engine import Engine
from suitd.engine.stages.calibrate import Calibrate
from suitd.engine.stages.heading import Heading
from suitd.engine.stages.refine import Refine
from suitd.engine.subject import Subject
from suitd.lab.playback import Player, RecordingPlayback

_TICK_S = 0.02
_DOZING_TICK_S = 0.5
_DOZE_AFTER_S = 5.0
_LOOK_EVERY_S = 0.5
_STIRRING_RAD_S = 0.15
_ENOUGH_MOVEMENT_S = 300.0  # the engine forgets what is much older
_SLIP_SHOWS_WITHIN_S = 15.0  # of movement


def rehearse(
    subject: Subject, playback: RecordingPlayback, calibration: Calibration, progress: Progress
) -> Lessons | None:
    """None if the subject's stages do not refine, or if there was nothing to learn before a strap slipped."""
    stages = tuple(each for each in subject.stages if isinstance(each, Calibrate | Refine | Heading))
    if not any(isinstance(each, Refine) for each in stages):
        return None
    engine = Engine([replace(subject, stages=stages)], reorder_s=0.0)
    engine.set_calibration(subject.name, calibration, replaying=True)
    player, bodies = Player(playback, engine), engine.seat(subject.name)[0].bodies
    recent: deque[Lessons] = deque(maxlen=round(_SLIP_SHOWS_WITHIN_S / _LOOK_EVERY_S))
    time_s = moved_s = rested_s = 0.0
    while time_s + _LOOK_EVERY_S < playback.duration_s and moved_s < _ENOUGH_MOVEMENT_S:
        tick_s = _DOZING_TICK_S if rested_s > _DOZE_AFTER_S else _TICK_S
        for _ in range(round(_LOOK_EVERY_S / tick_s)):
            time_s += tick_s
            player.advance(time_s)
        progress(max(time_s / playback.duration_s, moved_s / _ENOUGH_MOVEMENT_S))
        if has_slipped(bodies, 0):
            return recent[0] if len(recent) == recent.maxlen else None
        if np.abs(bodies.sensors["rate"][bodies.sensors["live"]]).max(initial=0.0) > _STIRRING_RAD_S:
            moved_s, rested_s = moved_s + _LOOK_EVERY_S, 0.0
            recent.append(lessons_of(bodies, 0))
        else:
            rested_s += _LOOK_EVERY_S
    return recent[-1] if recent else None

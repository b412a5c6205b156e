"""Recordings whose segments are not known, as the search for them wants to see them."""

from collections.abc import Sequence

from suitd.base.errors import SuitdError
from suitd.base.progress import Progress, ignore_progress
from suitd.base.sensor_id import CHANNEL_BITS
from suitd.files.imu.recording import ImuRecording
from suitd.identify.loose import loose_subject
from suitd.identify.sighting import Sighting
from suitd.lab.hindsight import primed
from suitd.lab.playback import RecordingPlayback
from suitd.lab.survey import survey


def sighting_of(
    recordings: Sequence[ImuRecording], wanted_s: Sequence[float] = (), progress: Progress = ignore_progress
) -> Sighting:
    """Of the first minutes of movement, and of what lies round the `wanted_s`. Sensors keep their order."""
    by_id = {number << CHANNEL_BITS: each for number, each in enumerate(recordings, 1)}
    playback = RecordingPlayback(by_id, None)
    subject = primed(loose_subject("loose", list(by_id)), playback)
    if not (stretches := survey(subject, playback, wanted_s, seek_pose=False, progress=progress)):
        raise SuitdError(f"the recordings last only {playback.duration_s:.2f} s; record a pose and some steps")
    return Sighting.from_snapshots([snapshot for stretch in stretches for snapshot in stretch.snapshots])

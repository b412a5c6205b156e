"""Talk a person through calibrating a live sensor."""

import shutil
import sys
import time

import numpy as np

from suitd.base.errors import SuitdError
from suitd.cli.progress import ProgressLine
from suitd.client.api import ApiClient
from suitd.client.sample_feed import SampleFeed
from suitd.files.imu.recording import ImuRecording
from suitd.lab.sensor_fit.guide import INSTRUCTIONS, Guide

_LOOK_EVERY_S = 0.3
_SILENT_AFTER_S = 5.0


def record_guided(client: ApiClient, sensor: str, instruments: list[str] | None, timeout_s: float) -> ImuRecording:
    """A step that runs out of time is left behind, for the fit to judge."""
    feed, guide, line = SampleFeed(client, sensor), Guide(), ProgressLine()
    for instrument in instruments or INSTRUCTIONS:
        if instrument == "mag" and not instruments and np.isnan(np.asarray(feed.recording().mag)).all():
            break
        line.say("\a" * sys.stderr.isatty() + INSTRUCTIONS[instrument])
        began_s = heard_s = time.monotonic()
        shown = ""
        while True:
            if feed.poll():
                heard_s = time.monotonic()
            progress = guide.progress(instrument, feed.recording())
            if progress.text != shown:
                shown = progress.text
                _show(shown)
            if progress.done or time.monotonic() - began_s > timeout_s:
                break
            if time.monotonic() - heard_s > _SILENT_AFTER_S:
                line.say("  silent")
                raise _silence(sensor)
            time.sleep(_LOOK_EVERY_S)
        line.say("  done" if progress.done else "  out of time")
        if not len(feed.recording().time_s):
            raise _silence(sensor)
    return guide.usable(feed.recording())


def _show(text: str) -> None:
    if sys.stderr.isatty():  # cut to the width, since a line that wraps cannot be rewritten
        print(f"\r\033[K  {text[: shutil.get_terminal_size().columns - 3]}", end="", file=sys.stderr, flush=True)
    else:
        print(f"  {text}", file=sys.stderr, flush=True)


def _silence(sensor: str) -> SuitdError:
    return SuitdError(
        f"no samples come from {sensor}, and nothing was stored; check its power, and its id in `suitd status`"
    )

"""Any few seconds of a take's poses, without reading what comes before them."""

from bisect import bisect_right
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from suitd.base.errors import SuitdError
from suitd.files.take.entries import PoseBlock, Setup
from suitd.files.take.reader import Bookmark, Take

_MAX_POSES = 40_000  # in one window: some 20 MB
_MAX_HELD_BYTES = 256 << 20


@dataclass
class _PlayedStretch:
    """The blocks that cover the same ticks."""

    first_ns: int
    setups: dict[str, Setup]
    blocks: list[Bookmark] = field(default_factory=list)


class TakePlayback:
    """Its methods block, and raise SuitdError. Times count from the take's first pose."""

    def __init__(self, take: Take) -> None:
        self.take, self._stretches = take, list[_PlayedStretch]()
        setups, stretch_time_ns, held_bytes = dict[str, Setup](), None, 0
        for bookmark in take.bookmarks([Setup, PoseBlock]):
            if (held_bytes := held_bytes + len(bookmark.held or b"")) > _MAX_HELD_BYTES:
                raise SuitdError(f"{take.path} is compressed, and too long to play so; run `mcap decompress` on it")
            if bookmark.kind is Setup or bookmark.time_ns != stretch_time_ns:
                entry = next(take.read([bookmark]), None)
                if isinstance(entry, Setup):
                    setups, stretch_time_ns = setups | {entry.subject: entry}, None
                if not isinstance(entry, PoseBlock):
                    continue
                stretch_time_ns = bookmark.time_ns
                self._stretches.append(_PlayedStretch(int(entry.host_ns[0]), setups))
            self._stretches[-1].blocks.append(bookmark)
        if not self._stretches:
            raise SuitdError(f"{take.path} holds no poses; choose another take")

    def window(self, from_s: float, to_s: float, rate_hz: float) -> list[dict[str, Any]]:
        """For each subject, the skeleton and the columns that docs/takes.md lists. No pose is made up."""
        origin_ns = self._stretches[0].first_ns

        def stretch_at(time_s: float) -> int:
            return bisect_right(self._stretches, origin_ns + time_s * 1e9, key=lambda each: each.first_ns)

        stretches = self._stretches[max(stretch_at(from_s) - 1, 0) : stretch_at(to_s)]
        if (to_s - from_s) * max(rate_hz, 25) * len(stretches[-1].setups) > _MAX_POSES:
            raise SuitdError(f"that is over {_MAX_POSES} poses; ask for less time at once, or for a lower rate_hz")
        setups: dict[str, Setup] = {}
        blocks: dict[str, list[PoseBlock]] = defaultdict(list)
        for stretch in stretches:
            for block in self.take.read(stretch.blocks):
                if isinstance(block, PoseBlock) and block.subject in stretch.setups:
                    setup = setups.setdefault(block.subject, stretch.setups[block.subject])
                    blocks[block.subject] += [block] * block.fits(setup.skeleton)
        return [
            {"skeleton": _skeleton_message(setups[name])} | _columns(each, origin_ns, from_s, to_s, rate_hz)
            for name, each in blocks.items()
            if each
        ]


def _columns(blocks: list[PoseBlock], origin_ns: int, from_s: float, to_s: float, rate_hz: float) -> dict[str, bytes]:
    time_s = (np.concatenate([each.host_ns for each in blocks]) - origin_ns) * 1e-9
    within = np.flatnonzero((time_s >= from_s) & (time_s < to_s))
    rows = within[np.diff(np.floor(time_s[within] * rate_hz + 1e-6), prepend=-1) != 0]

    def column(key: str, dtype: str) -> bytes:
        parts = [getattr(each, key) for each in blocks]
        return b"" if any(each is None for each in parts) else np.concatenate(parts)[rows].astype(dtype).tobytes()

    return {
        "time_s": time_s[rows].astype("<f8").tobytes(),
        "calibrated": column("calibrated", "u1"),
        "root": column("root_m", "<f4"),
        "q": column("scene_from_segment", "<f4"),
        "state": column("state", "u1"),
        "contacts": column("contacts", "u1"),
        "confidence": column("confidence_rad", "<f4"),
    }


def _skeleton_message(setup: Setup) -> dict[str, Any]:
    return {
        "subject": setup.subject,
        "segments": setup.skeleton.segments,
        "parents": setup.skeleton.parents.tolist(),
        "sole_segments": setup.skeleton.sole_segments.tolist(),
        "offsets": setup.shape.offsets_m.tolist(),
        "tips": setup.shape.tips_m.tolist(),
        "soles": setup.shape.soles_m.tolist(),
    }

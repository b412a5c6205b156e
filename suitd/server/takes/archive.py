"""The finished takes of a server or a replay, for those who list, judge and play them."""

import asyncio
from collections.abc import Callable
from pathlib import Path
from typing import Any

from suitd.files.take.library import Fingerprint, TakeFactsJson, TakeShelf
from suitd.files.take.playback import TakePlayback
from suitd.files.take.reader import Take
from suitd.files.take.survey import QualityJson, SurveyJson
from suitd.server.takes.surveyor import Surveyor

_PLAYBACKS_KEPT = 3


class TakeJson(TakeFactsJson):
    quality: QualityJson | None  # null until the take has been checked


class Archive:
    def __init__(self, shelf: TakeShelf, surveyor: Surveyor, growing: Callable[[], Path | None]) -> None:
        """`growing` gives the take that is being recorded."""
        self.shelf, self.growing, self._surveyor = shelf, growing, surveyor
        self._playbacks: dict[tuple[Path, Fingerprint], TakePlayback] = {}
        self._opening = asyncio.Lock()

    async def listing(self, *, wait: bool = False) -> list[TakeJson]:
        """Those that have not been checked yet are from now on. With `wait`, it returns when they all are."""
        takes = await asyncio.to_thread(self.shelf.listing, self.growing())
        await self._surveyor.recall({fingerprint for fingerprint, _ in takes})
        readable = {fingerprint: Path(facts["path"]) for fingerprint, facts in takes if not facts["error"]}
        self._surveyor.survey_in_time(readable)
        for fingerprint, path in readable.items() if wait else ():
            await self._surveyor.survey(path, fingerprint)
        surveys = [self._surveyor.known(fingerprint) for fingerprint, _ in takes]
        return [
            {**facts, "quality": found["quality"] if found else None}
            for (_, facts), found in zip(takes, surveys, strict=True)
        ]

    async def survey(self, path: Path) -> SurveyJson:
        return await self._surveyor.survey(path, await asyncio.to_thread(Fingerprint.of, path))

    async def window(self, path: Path, from_s: float, to_s: float, rate_hz: float) -> list[dict[str, Any]]:
        playback = await asyncio.shield(self._playback(path))
        return await asyncio.to_thread(playback.window, from_s, to_s, rate_hz)

    async def _playback(self, path: Path) -> TakePlayback:
        async with self._opening:
            key = path, await asyncio.to_thread(Fingerprint.of, path)
            playback = self._playbacks.pop(key, None) or await asyncio.to_thread(lambda: TakePlayback(Take(path)))
            self._playbacks = dict([*self._playbacks.items(), (key, playback)][-_PLAYBACKS_KEPT:])
            return playback

    def close(self) -> None:
        self._surveyor.close()

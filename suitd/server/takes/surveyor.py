"""Have takes surveyed by a child process that yields to the server, and remember the results."""

import asyncio
import json
import sys
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from subprocess import DEVNULL, PIPE, Popen

from suitd.base.errors import SuitdError
from suitd.files.state_folder import write_json
from suitd.files.take.library import Fingerprint
from suitd.files.take.survey import SurveyJson
from suitd.server.children import Child

_VERSION = 1  # of what a survey finds; those of another version are made again
_COMMAND = ["nice", "-n", "15", sys.executable, "-P", "-m", "suitd.files.take.survey"]


class Surveyor:
    def __init__(self, cache: Path | None) -> None:
        """`cache` is a folder in which results outlast a restart. Anything in it may be deleted."""
        self._cache, self._turn = cache, asyncio.Lock()
        self._known: dict[Fingerprint, SurveyJson] = {}
        self._child: Child | None = None
        self._backlog: dict[Fingerprint, Path] = {}
        self._working: asyncio.Task[None] | None = None
        self._asking = 0

    def known(self, fingerprint: Fingerprint) -> SurveyJson | None:
        return self._known.get(fingerprint)

    async def recall(self, fingerprints: Collection[Fingerprint]) -> None:
        """These are all the takes that there are. Load their results from the cache, and forget all others."""
        self._known = {key: each for key, each in self._known.items() if key in fingerprints}
        self._known |= await asyncio.to_thread(self._load, {key: key in self._known for key in fingerprints})

    def _load(self, is_known: dict[Fingerprint, bool]) -> dict[Fingerprint, SurveyJson]:
        by_file, found = {_file_name(key): key for key in is_known}, {}
        for path in self._cache.glob("*.json") if self._cache else ():
            with suppress(OSError, ValueError):
                if (key := by_file.get(path.name)) is None:
                    path.unlink()
                elif not is_known[key]:
                    found[key] = json.loads(path.read_bytes())
        return found

    def survey_in_time(self, takes: dict[Fingerprint, Path]) -> None:
        """One after the other, so that whoever asks for a certain take waits for one more at most."""
        self._backlog = {key: path for key, path in takes.items() if key not in self._known}
        if self._backlog and (self._working is None or self._working.done()):
            self._working = asyncio.create_task(self._work_off())

    async def _work_off(self) -> None:
        while self._backlog:
            fingerprint = next(iter(self._backlog))
            await self.survey(self._backlog.pop(fingerprint), fingerprint)

    async def survey(self, path: Path, fingerprint: Fingerprint) -> SurveyJson:
        """A take that cannot be read has that as its quality."""
        return self._known.get(fingerprint) or await asyncio.shield(self._survey(path, fingerprint))

    async def _survey(self, path: Path, fingerprint: Fingerprint) -> SurveyJson:
        self._asking += 1
        try:
            async with self._turn:
                if fingerprint in self._known:
                    return self._known[fingerprint]
                self._child = self._child or Child(_COMMAND, stdin=PIPE, stdout=PIPE, stderr=DEVNULL)
                found = await asyncio.to_thread(_ask, await self._child.process(), path)
                self._known[fingerprint] = found
                await asyncio.to_thread(self._store, fingerprint, found)
                return found
        except (SuitdError, OSError) as error:
            self._dismiss()
            text = f"It could not be checked: {error}."
            failed = SurveyJson(
                duration_s=0, quality={"grade": "poor", "text": text}, markers=[], troubles=[], trouble_s={}
            )
            if isinstance(error, SuitdError) and path.exists():  # not if it was only moved meanwhile
                self._known[fingerprint] = failed
            return failed
        finally:
            self._asking -= 1
            if not (self._asking or self._backlog):
                self._dismiss()

    def _store(self, fingerprint: Fingerprint, found: SurveyJson) -> None:
        if self._cache:
            with suppress(OSError):
                self._cache.mkdir(exist_ok=True)
                write_json(self._cache / _file_name(fingerprint), found)

    def _dismiss(self) -> None:
        if self._child:
            self._child.close()
        self._child = None

    def close(self) -> None:
        self._backlog = {}
        self._dismiss()


def _file_name(fingerprint: Fingerprint) -> str:
    return f"v{_VERSION}-{'-'.join(map(str, fingerprint))}.json"


def _ask(process: "Popen[bytes]", path: Path) -> SurveyJson:
    assert process.stdin and process.stdout
    try:
        process.stdin.write(json.dumps(str(path)).encode() + b"\n")
        process.stdin.flush()
        answer = json.loads(process.stdout.readline())
    except ValueError:
        raise SuitdError("its reader failed; `suitd review` on the file shows why") from None
    if "error" in answer:
        raise SuitdError(answer["error"])
    found: SurveyJson = answer
    return found

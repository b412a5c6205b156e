"""The HTTP routes that record takes and hand them out. docs/takes.md describes them."""

import asyncio
import sys
import tempfile
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from subprocess import DEVNULL, PIPE
from typing import BinaryIO, Literal
from urllib.parse import quote

from aiohttp import web
from typing_extensions import TypedDict

from suitd.base.errors import ConflictError, ServerError, SuitdError
from suitd.base.names import escape_name
from suitd.base.settings import Settings, validate
from suitd.files.take.library import TakeJson
from suitd.server.api.operation import Operation
from suitd.server.api.requests import json_body
from suitd.server.children import Child
from suitd.server.recorder import Recorder, RecordingJson, RecordingRequest

_CHUNK_BYTES = 256 << 10
_MAX_EXPORTS = 2


class DownloadQuery(Settings):
    format: Literal["mcap", "bvh", "glb", "csv", "sto"] = "mcap"
    subject: str | None = None


class NoRecordingJson(TypedDict):
    active: Literal[False]


class RecordingsJson(TypedDict):
    recordings: list[TakeJson]


class TakeRoutes:
    def __init__(self, recorder: Callable[[], Recorder]) -> None:
        self._recorder, self._exporting = recorder, asyncio.Semaphore(_MAX_EXPORTS)
        self.routes = [
            Operation("GET", "/api/v1/recording", self._state, "The present or last take"),
            Operation("POST", "/api/v1/recording", self._start, "Start a take", body=RecordingRequest),
            Operation("DELETE", "/api/v1/recording", self._stop, "Stop the take"),
            Operation("GET", "/api/v1/recordings", self._list, "The finished takes"),
            Operation(
                "GET",
                "/api/v1/recordings/{name:[^/]+}",
                self._download,
                "Download a take or an export",
                query=DownloadQuery,
                responds_with="application/octet-stream",
            ),
        ]

    async def _state(self, request: web.Request) -> RecordingJson | NoRecordingJson:
        return self._recorder().status() or {"active": False}

    async def _start(self, request: web.Request) -> RecordingJson | NoRecordingJson:
        wanted = validate(RecordingRequest, await json_body(request, '{"name": "take1"}', optional=True))
        await asyncio.shield(self._recorder().start(wanted))
        return await self._state(request)

    async def _stop(self, request: web.Request) -> RecordingJson | NoRecordingJson:
        if not (status := self._recorder().status()) or not (status["active"] or status["error"]):
            raise ConflictError("nothing is being recorded; start a take first")
        await asyncio.shield(self._recorder().stop())
        return await self._state(request)

    async def _list(self, request: web.Request) -> RecordingsJson:
        recorder = self._recorder()
        growing = Path(status["path"]) if (status := recorder.status()) and status["active"] else None
        return {"recordings": await asyncio.to_thread(recorder.library.listing, growing)}

    async def _download(self, request: web.Request) -> web.StreamResponse:
        name, query = request.match_info["name"], validate(DownloadQuery, dict(request.query))
        library = self._recorder().library
        if (path := await asyncio.to_thread(library.find, name)) is None:
            raise web.HTTPNotFound(text=f'there is no take "{name}"; GET /api/v1/recordings lists them')
        if query.format == "mcap":
            return await _send_file(request, path, f"{name}.mcap")
        with _staging_folder() as folder:
            exported = Path(folder, f"take.{query.format}")
            async with self._exporting:
                await _export(path, exported, query.subject)
            return await _send_file(request, exported, "-".join(filter(None, (name, query.subject))) + exported.suffix)


def _staging_folder() -> tempfile.TemporaryDirectory[str]:
    """Not beside the takes, where a large export could fill the disk under the one that is being recorded."""
    try:
        return tempfile.TemporaryDirectory(prefix="suitd-export-")
    except OSError as error:
        raise ServerError(f"there is nowhere to put the export: {error.strerror}; set the server's TMPDIR") from None


async def _export(take: Path, output: Path, subject: str | None) -> None:
    """In a process of its own that yields to the server, for it may compute for minutes."""
    command = [sys.executable, "-P", "-m", "suitd", "export", str(take), f"--output={output}"]
    command += [f"--subject={subject.replace(chr(0), '')}"] if subject else []
    with closing(Child(["nice", "-n", "15", *command], stdout=DEVNULL, stderr=PIPE)) as child:
        process = await child.process()
        _, said = await asyncio.to_thread(process.communicate)
    if process.returncode:
        last_line = (said.decode(errors="replace").strip() or "the export was ended").splitlines()[-1]
        raise SuitdError(last_line.removeprefix("error: "))


def _opened(path: Path) -> BinaryIO:
    try:
        return path.open("rb")
    except OSError as error:
        raise ServerError(f"{path} cannot be read: {error.strerror}; check its permissions") from None


async def _send_file(request: web.Request, path: Path, name: str) -> web.StreamResponse:
    disposition = f"attachment; filename*=UTF-8''{quote(escape_name(name), safe='')}"
    response = web.StreamResponse(headers={"Content-Disposition": disposition})
    with _opened(path) as file:
        response.content_length = left = path.stat().st_size
        await response.prepare(request)
        while left and (chunk := await asyncio.to_thread(file.read, min(left, _CHUNK_BYTES))):
            await response.write(chunk)
            left -= len(chunk)
    return response

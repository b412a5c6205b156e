"""The HTTP routes that list, play and hand out finished takes. docs/takes.md describes them."""

import asyncio
import json
import tempfile
import zipfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import BinaryIO, Literal
from urllib.parse import quote

import msgpack
from aiohttp import web
from pydantic import Field
from typing_extensions import TypedDict

from suitd.base.errors import ServerError, SuitdError
from suitd.base.names import escape_name
from suitd.base.settings import Settings, validate
from suitd.files.take.survey import SurveyJson
from suitd.server.api.operation import Operation
from suitd.server.takes.archive import Archive, TakeJson
from suitd.server.takes.commands import run_on_take

TAKE = "/api/v1/recordings/{name:[^/]+}"
_NOTES_HEADER = "Suitd-Notes"
_MAX_NOTES_BYTES = 6000  # clients and proxies limit a header to 8 kB
_CHUNK_BYTES = 256 << 10
_MAX_EXPORTS = 2


class ListingQuery(Settings):
    wait: bool = False


class WindowQuery(Settings):
    from_s: float = Field(0.0, ge=0, lt=1e9)
    duration_s: float = Field(1.0, gt=0, le=60)
    rate_hz: float = Field(60.0, ge=1, le=1000)


class DownloadQuery(Settings):
    """The options of `suitd export`."""

    format: Literal["mcap", "fbx", "bvh", "glb", "csv", "csv.gz", "sto", "foxglove.mcap"] = "mcap"
    subject: str | None = None
    all: bool = False
    together: bool = False
    rig: str | None = None
    rate_hz: float | None = None
    from_s: float | None = None
    to_s: float | None = None
    t_pose: bool = False
    units: str | None = None
    rotation_order: str | None = None

    def as_options(self) -> dict[str, object]:
        return {
            "subject": self.subject or None,
            "all": self.all,
            "together": self.together,
            "rig": self.rig or None,
            "rate": self.rate_hz,
            "from": self.from_s,
            "to": self.to_s,
            "t-pose": self.t_pose,
            "units": self.units,
            "rotation-order": self.rotation_order,
        }


class RecordingsJson(TypedDict):
    recordings: list[TakeJson]


class TakeRoutes:
    def __init__(self, archive: Callable[[], Archive]) -> None:
        self._archive, self._exporting = archive, asyncio.Semaphore(_MAX_EXPORTS)
        self.routes = [
            Operation("GET", "/api/v1/recordings", self._list, "The finished takes", query=ListingQuery),
            Operation(
                "GET",
                TAKE,
                self._download,
                "Download a take or an export",
                query=DownloadQuery,
                responds_with="application/octet-stream",
            ),
            Operation("GET", f"{TAKE}/survey", self._survey, "A take's quality, markers and troubles"),
            Operation(
                "GET",
                f"{TAKE}/poses",
                self._poses,
                "Some seconds of its poses",
                query=WindowQuery,
                responds_with="application/msgpack",
            ),
        ]

    async def _list(self, request: web.Request) -> RecordingsJson:
        return {"recordings": await self._archive().listing(wait=validate(ListingQuery, dict(request.query)).wait)}

    async def _survey(self, request: web.Request) -> SurveyJson:
        return await self._archive().survey(await path_of(request, self._archive()))

    async def _poses(self, request: web.Request) -> web.Response:
        query, path = validate(WindowQuery, dict(request.query)), await path_of(request, self._archive())
        subjects = await self._archive().window(path, query.from_s, query.from_s + query.duration_s, query.rate_hz)
        packer, pieces = msgpack.Packer(), []
        for subject in subjects:  # one at a time, since no tick runs during a call of the encoder
            pieces.append(packer.pack(subject))
            await asyncio.sleep(0)
        body = b"".join([packer.pack_array_header(len(pieces)), *pieces])
        return web.Response(body=body, content_type="application/msgpack")

    async def _download(self, request: web.Request) -> web.StreamResponse:
        name, query = request.match_info["name"], validate(DownloadQuery, dict(request.query))
        path = await path_of(request, self._archive())
        if query.format == "mcap":
            if query.model_fields_set - {"format", "subject", "all"}:
                raise SuitdError("a take is handed out whole; choose another format, or trim it first")
            return await _send_file(request, path, f"{name}.mcap")
        with _staging_folder() as folder:
            exported = Path(folder, f"take.{query.format}")
            async with self._exporting:
                notes, errors = await run_on_take("export", path, {"output": exported} | query.as_options())
            if errors and not (query.all and any(Path(folder).glob("take-*"))):
                raise SuitdError(errors[-1])
            if query.all:  # one subject without poses does not cost the others their files
                zipped = await asyncio.to_thread(_zip_up, Path(folder), name)
                return await _send_file(request, zipped, f"{name}.zip", errors + notes)
            stem = "-".join(filter(None, (name, query.subject)))
            return await _send_file(request, exported, f"{stem}.{query.format}", notes)


async def path_of(request: web.Request, archive: Archive) -> Path:
    name = request.match_info["name"]
    if (path := await asyncio.to_thread(archive.shelf.find, name)) is None:
        raise web.HTTPNotFound(text=f'there is no take "{name}"; GET /api/v1/recordings lists them')
    return path


def _staging_folder() -> tempfile.TemporaryDirectory[str]:
    """Not beside the takes, where a large export could fill the disk under the one that is being recorded."""
    try:
        return tempfile.TemporaryDirectory(prefix="suitd-export-")
    except OSError as error:
        raise ServerError(f"there is nowhere to put the export: {error.strerror}; set the server's TMPDIR") from None


def _zip_up(folder: Path, name: str) -> Path:
    """Without compression, which would take the server's own time."""
    try:
        with zipfile.ZipFile(folder / "all.zip", "w") as bundle:
            for path in sorted(folder.glob("take-*")):
                bundle.write(path, escape_name(name) + path.name.removeprefix("take"))
                path.unlink()
    except OSError as error:
        raise ServerError(f"the export could not be packed: {error.strerror}; set the server's TMPDIR") from None
    return folder / "all.zip"


def _opened(path: Path) -> BinaryIO:
    try:
        return path.open("rb")
    except OSError as error:
        raise ServerError(f"{path} cannot be read: {error.strerror}; check its permissions") from None


def _as_header(notes: Sequence[str]) -> str:
    shown = list(notes)
    while len(json.dumps(shown)) > _MAX_NOTES_BYTES:
        shown.pop()
    return json.dumps(shown + [f"and {len(notes) - len(shown)} more notes"] * (len(shown) < len(notes)))


async def _send_file(request: web.Request, path: Path, name: str, notes: Sequence[str] = ()) -> web.StreamResponse:
    disposition = f"attachment; filename*=UTF-8''{quote(escape_name(name), safe='')}"
    response = web.StreamResponse(headers={"Content-Disposition": disposition, _NOTES_HEADER: _as_header(notes)})
    with _opened(path) as file:
        response.content_length = left = path.stat().st_size
        await response.prepare(request)
        while left and (chunk := await asyncio.to_thread(file.read, min(left, _CHUNK_BYTES))):
            await response.write(chunk)
            left -= len(chunk)
    return response

"""The HTTP routes that rename, trim, delete and restore takes. docs/takes.md describes them."""

import asyncio
import os
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from aiohttp import web
from pydantic import Field
from typing_extensions import TypedDict

from suitd.base.errors import ConflictError, ServerError, SuitdError
from suitd.base.look_alikes import usable_name
from suitd.base.settings import Name, Settings, validate
from suitd.files.take.library import BinnedTakeJson, TakeLibrary, name_of
from suitd.server.api.operation import Operation
from suitd.server.api.requests import json_body
from suitd.server.api.services import Ready
from suitd.server.api.take_routes import TAKE, path_of
from suitd.server.takes.commands import run_on_take

Result = TypeVar("Result")

_BIN = "/api/v1/bin"
_KEPT_FREE_BYTES = 200 << 20  # for a take that is being recorded


class TakePatch(Settings):
    name: Name


class TrimRequest(Settings):
    from_s: float = Field(0.0, ge=0)
    to_s: float | None = None
    name: Name | None = None  # of a copy; without it, the whole take goes to the bin


class TakeNameJson(TypedDict):
    name: str


class TrimmedJson(TakeNameJson):
    bin_id: str | None


class DeletedJson(TypedDict):
    bin_id: str


class BinJson(TypedDict):
    takes: list[BinnedTakeJson]


class TakeUpkeepRoutes:
    def __init__(self, ready: Ready) -> None:
        self._ready, self._turn = ready, asyncio.Lock()
        self.routes = [
            Operation("PATCH", TAKE, self._rename, "Rename a take", body=TakePatch),
            Operation("POST", f"{TAKE}/trim", self._trim, "Keep a part of a take", body=TrimRequest),
            Operation("DELETE", TAKE, self._delete, "Move a take to the bin"),
            Operation("GET", _BIN, self._list_bin, "The takes in the bin"),
            Operation("POST", f"{_BIN}/{{id}}/restore", self._restore, "Bring one back"),
            Operation("DELETE", f"{_BIN}/{{id}}", self._purge, "Destroy one for good"),
        ]

    @property
    def _library(self) -> TakeLibrary:
        return self._ready().recorder.library

    async def _finished(self, request: web.Request) -> Path:
        archive = self._ready().archive
        if (path := await path_of(request, archive)) == archive.growing():
            raise ConflictError(f'"{name_of(path)}" is being recorded; stop it first')
        return path

    async def _on_disk(self, work: Callable[[], Result]) -> Result:
        """While no take can be started, whose name might be the one that is about to be given."""

        async def in_turn() -> Result:
            async with self._ready().recorder.turn:
                return await asyncio.to_thread(work)

        try:
            return await asyncio.shield(in_turn())
        except OSError as error:
            raise ServerError(f"the takes could not be changed: {error.strerror}; see to their folder") from None

    async def _rename(self, request: web.Request) -> TakeNameJson:
        name = usable_name(validate(TakePatch, await json_body(request, '{"name": "walk"}')).name)
        async with self._turn:
            if name != name_of(path := await self._finished(request)):
                await self._on_disk(lambda: self._library.shelve(path, name))
        return {"name": name}

    async def _delete(self, request: web.Request) -> DeletedJson:
        async with self._turn:
            path = await self._finished(request)
            return {"bin_id": await self._on_disk(lambda: self._library.throw_away(path))}

    async def _trim(self, request: web.Request) -> TrimmedJson:
        wanted = validate(TrimRequest, await json_body(request, '{"from_s": 2, "to_s": 8}'))
        library, copy_name = self._library, wanted.name and usable_name(wanted.name)
        async with self._turn:
            path = await self._finished(request)
            name = copy_name or name_of(path)
            with await self._on_disk(lambda: self._workshop(path, copy_name)) as folder:
                part = Path(folder, library.path(name).name)
                options = {"output": part, "from": wanted.from_s, "to": wanted.to_s}
                if errors := (await run_on_take("trim", path, options)).errors:
                    raise SuitdError(errors[-1])

                def put_in_place() -> str | None:
                    recorded = path.stat()
                    os.utime(part, ns=(recorded.st_atime_ns, recorded.st_mtime_ns + 1))  # its place in the list
                    bin_id = None if copy_name else library.throw_away(path)
                    library.shelve(part, name)
                    return bin_id

                return {"name": name, "bin_id": await self._on_disk(put_in_place)}

    def _workshop(self, take: Path, copy_name: str | None) -> tempfile.TemporaryDirectory[str]:
        """On the takes' own disk, so that the result is moved into place and not copied."""
        if copy_name:
            self._library.refuse_if_taken(copy_name)
        is_tight = shutil.disk_usage(take.parent).free < take.stat().st_size + _KEPT_FREE_BYTES
        if is_tight and self._ready().recorder.is_recording():
            raise ConflictError("a trim could fill the disk under the take that is being recorded; stop that first")
        return tempfile.TemporaryDirectory(prefix=".export-", dir=take.parent)

    async def _list_bin(self, request: web.Request) -> BinJson:
        return {"takes": await asyncio.to_thread(self._library.binned)}

    async def _binned(self, request: web.Request) -> Path:
        if (path := await asyncio.to_thread(self._library.find_binned, request.match_info["id"])) is None:
            raise web.HTTPNotFound(text=f"the bin has no such take; GET {_BIN} lists them")
        return path

    async def _restore(self, request: web.Request) -> TakeNameJson:
        async with self._turn:
            binned = await self._binned(request)
            return {"name": await self._on_disk(lambda: self._library.restore(binned))}

    async def _purge(self, request: web.Request) -> BinJson:
        async with self._turn:
            binned = await self._binned(request)
            await self._on_disk(lambda: self._library.purge(binned))
        return await self._list_bin(request)

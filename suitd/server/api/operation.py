"""A route of the API together with its description, so that neither can be added without the other.

    class LampJson(TypedDict):  # from typing_extensions, which pydantic needs before Python 3.12
        lit: bool

    async def switch(request: web.Request) -> LampJson:
        wanted = validate(LampRequest, await json_body(request, '{"lit": true}'))
        ...

    routes = [Operation("PUT", "/api/v1/lamp", switch, "Switch the lamp", body=LampRequest)]

The handler's return annotation is the answer's schema. `Api.routes` lists every module's routes.
"""

from collections.abc import Awaitable, Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, NotRequired, get_type_hints

from aiohttp import web
from pydantic import BaseModel
from typing_extensions import TypedDict

WEBSOCKET = "websocket"


class NothingJson(TypedDict):
    pass


class ErrorJson(TypedDict):
    error: str
    segments: NotRequired[Sequence[str]]


@dataclass(frozen=True)
class Operation(web.AbstractRouteDef):
    method: str
    path: str  # as aiohttp takes it, with any patterns
    handler: Callable[[web.Request], Awaitable[object]]
    summary: str
    _: KW_ONLY
    body: type | str | None = None  # a model, or a media type
    query: type[BaseModel] | None = None
    responds_with: type | str | None = None
    """For a handler that makes its own response: the type of its JSON, a media type, or WEBSOCKET."""

    @property
    def answer(self) -> Any:
        """A type, a union of types, or what `responds_with` says."""
        return self.responds_with or get_type_hints(self.handler)["return"]

    def register(self, router: web.UrlDispatcher) -> list[web.AbstractRoute]:
        async def respond(request: web.Request) -> web.StreamResponse:
            answer = await self.handler(request)
            return answer if isinstance(answer, web.StreamResponse) else web.json_response(answer)

        return web.route(self.method, self.path, respond).register(router)

"""The console's static files."""

from pathlib import Path

from aiohttp import web

_CONSOLE = Path(__file__).parents[2] / "console"
_TYPES = {
    ".html": "text/html; charset=utf-8",
    ".js": "text/javascript; charset=utf-8",
    ".css": "text/css; charset=utf-8",
    ".svg": "image/svg+xml",
    ".json": "application/json",
}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; base-uri 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",  # so that an upgrade shows at once
}


def static_routes() -> list[web.RouteDef]:
    """The files are listed now, so no path from a request ever reaches the file system."""
    files = {path.relative_to(_CONSOLE).as_posix(): path for path in _CONSOLE.rglob("*") if path.suffix in _TYPES}

    def respond(path: Path | None) -> web.StreamResponse:
        if path is None:
            raise web.HTTPNotFound(text="the console has no such file; open /")
        return web.FileResponse(path, headers=_HEADERS | {"Content-Type": _TYPES[path.suffix]})

    async def page(request: web.Request) -> web.StreamResponse:
        return respond(files.get(request.match_info.get("file", "index.html")))

    return [web.get("/", page), web.get("/console/{file:.+}", page)]

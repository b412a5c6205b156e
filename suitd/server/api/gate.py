"""Who may use the HTTP API: the Host and Origin that they come with, and the token. docs/security.md explains it."""

import hmac
import socket
import ssl
from urllib.parse import urlsplit

from aiohttp import web
from aiohttp.typedefs import Handler
from pydantic import BaseModel

from suitd.base.address import is_loopback
from suitd.base.errors import SuitdError
from suitd.base.logs import ThrottledLog
from suitd.base.secrets_file import read_secret, secret_path
from suitd.base.settings import blame
from suitd.config.tables import HttpTable
from suitd.net.tls import load_certificate
from suitd.server.api.operation import NothingJson, Operation
from suitd.server.api.requests import json_body
from suitd.server.api.stream_route import STREAM_PATH

SESSION_PATH = "/api/v1/session"
_LEAST_TOKEN_LENGTH = 16
_LOGGED_LETTERS = 100
_CORS = {
    "Access-Control-Allow-Methods": "GET, POST, PUT, PATCH, DELETE",
    "Access-Control-Allow-Headers": "Authorization, Content-Type",
    "Vary": "Origin",
}


class SessionRequest(BaseModel):
    token: str


def _as_bytes(text: object) -> bytes:
    return str(text).encode(errors="replace")


def _for_the_log(header: str | None) -> str:
    return str(header)[:_LOGGED_LETTERS].encode("unicode_escape").decode()


class Gate:
    def __init__(self, settings: HttpTable) -> None:
        """Reads the secrets. Raises SuitdError with the key at fault in front."""
        self._settings, self._token = settings, None
        self.tls: ssl.SSLContext | None = None
        if settings.token_file:
            with blame("token_file"):
                self._token = read_secret(settings.token_file).strip()
                if len(self._token) < _LEAST_TOKEN_LENGTH or not all("!" <= each <= "~" for each in self._token):
                    raise SuitdError("the token is too short or not plain ASCII; make one with `openssl rand -hex 24`")
        if settings.tls_cert_file:
            self.tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
            self._load_certificate(self.tls)
        own = socket.gethostname().lower()
        names = [] if is_loopback(settings.listen.host) else [settings.listen.host, own, f"{own}.local"]
        self._hosts = {name.lower() for name in [*names, *settings.allowed_hosts]} - {"0.0.0.0", "::"}
        self._cookie = f"suitd-{settings.listen.port}"  # browsers share cookies among a host's ports
        self._refusals = ThrottledLog()  # a browser does not tell a page why its WebSocket was refused
        self._being_answered: dict[int, web.Request] = {}  # streams and downloads, which can last for hours

    def _load_certificate(self, context: ssl.SSLContext) -> None:
        certificate = self._settings.tls_cert_file or ""
        with blame("tls_cert_file"):
            load_certificate(context, secret_path(certificate), secret_path(self._settings.tls_key_file or certificate))

    def become(self, other: "Gate") -> None:
        """For a reload. The listening socket keeps its TLS context, which gets the new certificate."""
        vars(self).update(vars(other), tls=self.tls, _being_answered=self._being_answered)
        if self.tls:
            self._load_certificate(self.tls)
        self._hang_up_on_the_unwelcome()

    def _hang_up_on_the_unwelcome(self) -> None:
        for request in self._being_answered.values():
            try:
                self._refuse_other_sites(request)
                self._refuse_strangers(request)
            except web.HTTPClientError:
                if request.transport:
                    request.transport.abort()

    @web.middleware
    async def guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        self._refuse_other_sites(request)
        if request.method == "OPTIONS" and "Origin" in request.headers:
            return web.Response(status=204)
        self._refuse_strangers(request)
        if request.method == "GET":  # not a change, whose caller must learn its outcome even if it replaced the token
            self._being_answered[id(request)] = request
        try:
            return await handler(request)
        finally:
            self._being_answered.pop(id(request), None)

    def _refuse_strangers(self, request: web.Request) -> None:
        # The console's own files are the same for everybody, and it is they that ask for the token.
        public = request.path in ("/", SESSION_PATH) or request.path.startswith("/console/")
        if not (public or self._admits(request)):
            raise web.HTTPUnauthorized(
                text="this server needs its token; send it as `Authorization: Bearer`, or name it in SUITD_TOKEN_FILE"
            )

    def _refuse_other_sites(self, request: web.Request) -> None:
        """Any web page can make a browser call this port, directly or under a name that it points here."""
        origin = request.headers.get("Origin")
        try:
            host = urlsplit(f"//{request.host}").hostname or ""
            same_origin = origin is None or urlsplit(origin).netloc.lower() == request.host.lower()
        except ValueError:
            host, same_origin = "", False
        called = (request.get_extra_info("sockname") or [""])[0].removeprefix("::ffff:")
        if not (is_loopback(host) or host in self._hosts or host == called):
            remedy = "if that name is this server's, add it to http.allowed_hosts"
            self._refusals.warning("refused a host", host=_for_the_log(host), remedy=remedy)
            raise web.HTTPForbidden(
                text="this Host is not the server's own; call its IP, or add the name to http.allowed_hosts"
            )
        if not (same_origin or origin in self._settings.allowed_origins):
            remedy = "if the page is yours, add it to http.allowed_origins, or give it to `suitd demo --allow-origin`"
            if origin == "null":
                remedy = "a page opened from a file cannot be allowed; serve it over HTTP, and allow that origin"
            self._refusals.warning("refused an origin", origin=_for_the_log(origin), remedy=remedy)
            raise web.HTTPForbidden(
                text="this Origin is another site's; if it is yours, add it to http.allowed_origins"
            )

    def _admits(self, request: web.Request) -> bool:
        scheme, _, offered = request.headers.get("Authorization", "").partition(" ")
        if scheme.lower() != "bearer":  # a browser's WebSocket cannot set a header
            offered = request.query.get("token", "") if request.path == STREAM_PATH else ""
        return self._is_token(offered.strip()) or hmac.compare_digest(
            _as_bytes(request.cookies.get(self._cookie)), self._ticket().encode()
        )

    def _is_token(self, offered: object) -> bool:
        return self._token is None or hmac.compare_digest(_as_bytes(offered), self._token.encode())

    def _ticket(self) -> str:
        return hmac.new(_as_bytes(self._token), b"suitd console", "sha256").hexdigest()

    def session_route(self) -> Operation:
        summary = "Trade the token for a cookie, in a browser"
        return Operation(
            "POST", SESSION_PATH, self._open_session, summary, body=SessionRequest, responds_with=NothingJson
        )

    async def _open_session(self, request: web.Request) -> web.Response:
        body = await json_body(request, '{"token": "..."}')
        if not self._is_token(str(body.get("token") if isinstance(body, dict) else "").strip()):
            raise web.HTTPUnauthorized(text="that is not this server's token; copy it from the file in http.token_file")
        response = web.json_response({})
        response.set_cookie(self._cookie, self._ticket(), httponly=True, samesite="Strict", secure=request.secure)
        return response

    async def add_headers(self, request: web.Request, response: web.StreamResponse) -> None:
        if (origin := request.headers.get("Origin", "")) in self._settings.allowed_origins:
            response.headers.update(_CORS | {"Access-Control-Allow-Origin": origin})
        if response.status == 401:
            response.headers["WWW-Authenticate"] = "Bearer"

"""Call a running server's HTTP API."""

import http.client
import json
from typing import Any
from urllib.parse import quote

from suitd.base.address import Address
from suitd.base.errors import SuitdError


class RefusedError(SuitdError):
    """The server answered, and said no."""


class ApiClient:
    def __init__(self, address: Address) -> None:
        self.address = address

    def status(self) -> dict[str, Any]:
        return self._call("GET", "status")

    def subject(self, name: str) -> dict[str, Any]:
        return self._call("GET", f"subjects/{quote(name, safe='')}")

    def calibrate(self, name: str, step: str, **options: Any) -> dict[str, Any]:
        body = {"step": step} | {key: value for key, value in options.items() if value is not None}
        return self._call("POST", f"subjects/{quote(name, safe='')}/calibration", body)

    def _call(self, method: str, route: str, body: dict[str, Any] | None = None) -> dict[str, Any]:
        connection = http.client.HTTPConnection(*self.address, timeout=15 + (body or {}).get("timeout_s", 10))
        try:
            connection.request(
                method, f"/api/v1/{route}", json.dumps(body) if body else None, {"Content-Type": "application/json"}
            )
            reply = connection.getresponse()
            answer: dict[str, Any] = json.loads(reply.read())
        except (OSError, ValueError, http.client.HTTPException) as error:
            raise SuitdError(
                f"no suitd answers at {self.address} ({error}); start `suitd serve`, or name its address with --server"
            ) from None
        finally:
            connection.close()
        if reply.status != 200:
            raise RefusedError(answer.get("error", reply.reason))
        return answer

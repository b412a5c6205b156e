"""Call a running server's HTTP API."""

import http.client
import json
from typing import Any
from urllib.parse import quote

from suitd.base.address import Address
from suitd.base.errors import SuitdError


class RefusedError(SuitdError):
    """The server answered, and said no."""

    def __init__(self, message: str, status: int) -> None:
        super().__init__(message)
        self.status = status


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

    def sensor_samples(self, sensor: str, after: str = "") -> dict[str, Any]:
        return self._call("GET", f"sensors/{quote(sensor, safe='')}/samples?after={quote(after, safe='')}")

    def sensor_calibration(self, sensor: str) -> dict[str, Any]:
        return self._call("GET", f"sensors/{quote(sensor, safe='')}/calibration")

    def store_sensor_calibration(self, sensor: str, values: dict[str, Any]) -> dict[str, Any]:
        return self._call("PUT", f"sensors/{quote(sensor, safe='')}/calibration", values)

    def forget_sensor_calibration(self, sensor: str) -> bool:
        """Whether it had one."""
        return bool(self._call("DELETE", f"sensors/{quote(sensor, safe='')}/calibration")["removed"])

    def _call(self, method: str, route: str, body: dict[str, Any] | None = None) -> dict[str, Any]:
        connection = http.client.HTTPConnection(*self.address, timeout=15 + (body or {}).get("timeout_s", 10))
        try:
            connection.request(
                method,
                f"/api/v1/{route}",
                json.dumps(body) if body is not None else None,
                {"Content-Type": "application/json"},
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
            raise RefusedError(answer.get("error", reply.reason), reply.status)
        return answer

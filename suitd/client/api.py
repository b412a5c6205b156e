"""Call a running server's HTTP API."""

import http.client
import json
import shutil
import ssl
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial
from typing import Any, BinaryIO
from urllib.parse import quote

from suitd.base.address import Address
from suitd.base.errors import SuitdError

_LONG_WAIT_S = 3600.0  # for a disk, an export or the compiler


class RefusedError(SuitdError):
    """The server answered, and said no."""

    def __init__(self, message: str, status: int) -> None:
        super().__init__(message)
        self.status = status


def _quoted(text: str) -> str:
    try:
        return quote(text, safe="")
    except UnicodeEncodeError:
        raise SuitdError(f"{text!a} is not UTF-8 text; set the terminal to UTF-8, and type it again") from None


def _subject(name: str) -> str:
    return f"subjects/{_quoted(name)}"


class ApiClient:
    def __init__(self, address: Address, token: str | None = None, tls: ssl.SSLContext | None = None) -> None:
        self.address, self._tls = address, tls
        self._headers = {"Content-Type": "application/json"} | ({"Authorization": f"Bearer {token}"} if token else {})

    def status(self) -> dict[str, Any]:
        return self._call("GET", "status")

    def subject(self, name: str) -> dict[str, Any]:
        return self._call("GET", _subject(name))

    def pose(self, name: str) -> dict[str, Any]:
        return self._call("GET", f"{_subject(name)}/pose")

    def unassigned(self) -> list[dict[str, Any]]:
        return list(self._call("GET", "unassigned")["unassigned"])

    def add_subject(self, name: str, keys: dict[str, Any]) -> dict[str, Any]:
        return self._call("POST", "subjects", {"name": name} | keys, _LONG_WAIT_S)

    def change_subject(self, name: str, keys: dict[str, Any]) -> dict[str, Any]:
        return self._call("PATCH", _subject(name), keys, _LONG_WAIT_S)

    def remove_subject(self, name: str) -> None:
        self._call("DELETE", _subject(name))

    def assign(self, name: str, segment: str, sensor: str, *, move: bool = False) -> dict[str, Any]:
        route = f"{_subject(name)}/sensors/{_quoted(segment)}"
        return self._call("PUT", route, {"id": sensor, "move": move}, _LONG_WAIT_S)

    def unassign(self, name: str, segment: str) -> dict[str, Any]:
        return self._call("DELETE", f"{_subject(name)}/sensors/{_quoted(segment)}")

    def revert_setup(self) -> None:
        self._call("DELETE", "setup", wait_s=_LONG_WAIT_S)

    def reload(self) -> list[str]:
        return list(self._call("POST", "reload", wait_s=_LONG_WAIT_S)["remarks"])

    def calibrations(self) -> dict[str, dict[str, Any]]:
        return dict(self._call("GET", "calibration")["subjects"])

    def calibrate(self, name: str, step: str, **options: Any) -> dict[str, Any]:
        body = {"step": step} | {key: value for key, value in options.items() if value is not None}
        return self._call("POST", f"{_subject(name)}/calibration", body)

    def start_finding(self, subjects: list[str] | None, pose: str, timeout_s: float) -> dict[str, Any]:
        return self._call("POST", "finding", {"subjects": subjects, "pose": pose, "timeout_s": timeout_s})

    def finding(self) -> dict[str, Any]:
        return self._call("GET", "finding")

    def answer_finding(self, segments: dict[str, str | None]) -> dict[str, Any]:
        """By sensor id."""
        sensors = [{"id": sensor, "segment": segment} for sensor, segment in segments.items()]
        return self._call("POST", "finding/answers", {"sensors": sensors}, _LONG_WAIT_S)

    def accept_found(self, subjects: dict[int, str] | None = None) -> dict[str, Any]:
        """By the numbers of the people who were found."""
        people = subjects and [{"number": number, "subject": name} for number, name in subjects.items()]
        return self._call("POST", "finding/accept", {"people": people}, _LONG_WAIT_S)

    def stop_finding(self) -> None:
        self._call("DELETE", "finding", wait_s=_LONG_WAIT_S)

    def swap_back(self) -> dict[str, Any]:
        return self._call("POST", "finding/swap-back", wait_s=_LONG_WAIT_S)

    def sensor_samples(self, sensor: str, after: str = "") -> dict[str, Any]:
        return self._call("GET", f"sensors/{_quoted(sensor)}/samples?after={_quoted(after)}")

    def sensor_calibration(self, sensor: str) -> dict[str, Any]:
        return self._call("GET", f"sensors/{_quoted(sensor)}/calibration")

    def store_sensor_calibration(self, sensor: str, values: dict[str, Any]) -> dict[str, Any]:
        return self._call("PUT", f"sensors/{_quoted(sensor)}/calibration", values)

    def forget_sensor_calibration(self, sensor: str) -> bool:
        """Whether it had one."""
        return bool(self._call("DELETE", f"sensors/{_quoted(sensor)}/calibration")["removed"])

    def start_recording(self, name: str | None = None, subjects: list[str] | None = None) -> dict[str, Any]:
        return self._call("POST", "recording", {"name": name, "subjects": subjects})

    def stop_recording(self) -> dict[str, Any]:
        return self._call("DELETE", "recording", wait_s=_LONG_WAIT_S)

    def recordings(self) -> list[dict[str, Any]]:
        return list(self._call("GET", "recordings", wait_s=_LONG_WAIT_S)["recordings"])

    def download(self, name: str, file_format: str, subject: str | None, file: BinaryIO) -> None:
        query = f"format={_quoted(file_format)}" + (f"&subject={_quoted(subject)}" if subject else "")
        with self._reply("GET", f"recordings/{_quoted(name)}?{query}", None, _LONG_WAIT_S) as reply:
            shutil.copyfileobj(reply, file)
            if reply.length:
                raise SuitdError("the server hung up before the end of the file; try again")

    def _call(self, method: str, route: str, body: dict[str, Any] | None = None, wait_s: float = 25) -> dict[str, Any]:
        with self._reply(method, route, body, wait_s + (body or {}).get("timeout_s", 0)) as reply, self._reaching():
            return dict(json.loads(reply.read()))

    @contextmanager
    def _reply(
        self, method: str, route: str, body: dict[str, Any] | None, wait_s: float
    ) -> Iterator[http.client.HTTPResponse]:
        connect = partial(http.client.HTTPSConnection, context=self._tls) if self._tls else http.client.HTTPConnection
        with closing(connect(*self.address, timeout=wait_s)) as connection:
            with self._reaching():
                text = None if body is None else json.dumps(body)
                connection.request(method, f"/api/v1/{route}", text, self._headers)
                if (reply := connection.getresponse()).status != 200:
                    raise RefusedError(json.loads(reply.read()).get("error", reply.reason), reply.status)
            yield reply

    @contextmanager
    def _reaching(self) -> Iterator[None]:
        try:
            yield
        except ssl.SSLCertVerificationError as error:
            raise SuitdError(
                f"the certificate at {self.address} is not trusted ({error.verify_message}); "
                "name its authority in SUITD_CA_FILE"
            ) from None
        except (OSError, ValueError, http.client.HTTPException) as error:
            raise SuitdError(
                f"no suitd answers at {self.address} ({error}); start `suitd serve`, or name its address with --server"
            ) from None

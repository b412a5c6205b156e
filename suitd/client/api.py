"""Call a running server's HTTP API."""

import http.client
import json
import shutil
import ssl
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial
from typing import Any, BinaryIO
from urllib.parse import quote, urlencode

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


def _take(name: str) -> str:
    return f"recordings/{_quoted(name)}"


def _query(keys: dict[str, Any]) -> str:
    given = {key: value for key, value in keys.items() if value is not None and value is not False}
    return urlencode(given, quote_via=lambda text, *_: _quoted(str(text)))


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

    def import_people(self, spreadsheet: bytes, **options: bool) -> dict[str, Any]:
        return self._call("POST", f"roster?{_query(options)}", spreadsheet, _LONG_WAIT_S)

    def spread_out(self) -> None:
        self._call("POST", "roster/spread", wait_s=_LONG_WAIT_S)

    def suits(self) -> dict[str, Any]:
        return self._call("GET", "suits")

    def keep_suit(self, **keys: Any) -> dict[str, Any]:
        return self._call("POST", "suits", keys, _LONG_WAIT_S)

    def rename_suit(self, name: str, new_name: str) -> None:
        self._call("PATCH", f"suits/{_quoted(name)}", {"name": new_name}, _LONG_WAIT_S)

    def forget_suit(self, name: str) -> None:
        self._call("DELETE", f"suits/{_quoted(name)}", wait_s=_LONG_WAIT_S)

    def hand_suit(self, suit: str, name: str) -> dict[str, Any]:
        return self._call("PUT", f"{_subject(name)}/suit", {"suit": suit}, _LONG_WAIT_S)

    def take_suit_back(self, name: str) -> dict[str, Any]:
        return self._call("DELETE", f"{_subject(name)}/suit", wait_s=_LONG_WAIT_S)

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

    def mark(self, label: str | None = None) -> dict[str, Any]:
        return self._call("POST", "recording/markers", {"label": label})

    def recordings(self, *, wait: bool = False) -> list[dict[str, Any]]:
        """With `wait`, each has its quality."""
        return list(self._call("GET", f"recordings?{_query({'wait': wait})}", wait_s=_LONG_WAIT_S)["recordings"])

    def survey(self, name: str) -> dict[str, Any]:
        return self._call("GET", f"{_take(name)}/survey", wait_s=_LONG_WAIT_S)

    def rename_take(self, name: str, new_name: str) -> str:
        return str(self._call("PATCH", _take(name), {"name": new_name}, _LONG_WAIT_S)["name"])

    def trim_take(self, name: str, from_s: float, to_s: float | None, copy_name: str | None = None) -> dict[str, Any]:
        body = {"from_s": from_s, "to_s": to_s, "name": copy_name}
        return self._call("POST", f"{_take(name)}/trim", body, _LONG_WAIT_S)

    def delete_take(self, name: str) -> str:
        """Returns its id in the bin."""
        return str(self._call("DELETE", _take(name), wait_s=_LONG_WAIT_S)["bin_id"])

    def binned_takes(self) -> list[dict[str, Any]]:
        return list(self._call("GET", "bin")["takes"])

    def restore_take(self, bin_id: str) -> str:
        return str(self._call("POST", f"bin/{_quoted(bin_id)}/restore", wait_s=_LONG_WAIT_S)["name"])

    def purge_take(self, bin_id: str) -> None:
        self._call("DELETE", f"bin/{_quoted(bin_id)}", wait_s=_LONG_WAIT_S)

    def download(self, name: str, file_format: str, subject: str | None, file: BinaryIO, **options: Any) -> list[str]:
        """Returns the export's notes."""
        query = _query({"format": file_format, "subject": subject or None} | options)
        with self._reply("GET", f"{_take(name)}?{query}", None, _LONG_WAIT_S) as reply:
            shutil.copyfileobj(reply, file)
            if reply.length:
                raise SuitdError("the server hung up before the end of the file; try again")
            return list(json.loads(reply.headers.get("Suitd-Notes", "[]")))

    def _call(
        self, method: str, route: str, body: dict[str, Any] | bytes | None = None, wait_s: float = 25
    ) -> dict[str, Any]:
        wait_s += body.get("timeout_s", 0) if isinstance(body, dict) else 0
        with self._reply(method, route, body, wait_s) as reply, self._reaching():
            return dict(json.loads(reply.read()))

    @contextmanager
    def _reply(
        self, method: str, route: str, body: dict[str, Any] | bytes | None, wait_s: float
    ) -> Iterator[http.client.HTTPResponse]:
        connect = partial(http.client.HTTPSConnection, context=self._tls) if self._tls else http.client.HTTPConnection
        with closing(connect(*self.address, timeout=wait_s)) as connection:
            with self._reaching():
                content = json.dumps(body) if isinstance(body, dict) else body
                connection.request(method, f"/api/v1/{route}", content, self._headers)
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

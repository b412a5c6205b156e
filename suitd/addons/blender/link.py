"""The link to a suitd server. A thread receives and keeps trying; Blender's own thread takes what has come."""

import json
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, field
from http.client import HTTPException
from typing import Any, NamedTuple
from urllib.parse import urlencode

from ..retargeting.playback import Playback
from . import websocket

_RETRY_S, _SILENCE_S = 1.0, 5.0
_KEPT_S = 60  # so that a recording outlasts a busy Blender

clock_s = time.perf_counter  # time.monotonic ticks only every 16 ms on Windows


@dataclass
class Person:
    skeleton: dict[str, Any]
    playback: Playback = field(default_factory=Playback)
    calibrated: bool = False


class _StampedBatch(NamedTuple):
    at_s: float
    batch: bytes


class Link:
    def __init__(self, server: str, token: str = "", rate_hz: int = 60) -> None:
        self.people: dict[str, Person] = {}
        self.connected = False
        self.problem = ""
        self.newest_s = 0.0  # the stamp of the last pose that was taken in
        self._arrivals: deque[_StampedBatch] = deque(maxlen=_KEPT_S * rate_hz)
        self._closed = threading.Event()
        query = {"format": "json", "batch": "true", "rate_hz": rate_hz} | ({"token": token} if token else {})
        path = f"/api/v1/stream?{urlencode(query)}"
        self._skeletons: _StampedBatch | None = None  # kept apart as well, since a full queue drops its oldest
        threading.Thread(target=self._keep_receiving, args=(server.strip(), path), daemon=True).start()

    def person(self, name: str) -> Person | None:
        """No name means the first person."""
        return self.people.get(name or next(iter(self.people), ""))

    def take_in(self) -> Iterator[float]:
        """Hands each waiting frame to the people, and then yields the newest stamp."""
        if len(self._arrivals) == self._arrivals.maxlen and self._skeletons:
            self._take(self._skeletons)
        for _ in range(len(self._arrivals)):
            arrival = self._arrivals.popleft()
            self._take(arrival)
            yield self.newest_s

    def close(self) -> None:
        self._closed.set()

    def _take(self, arrival: _StampedBatch) -> None:
        messages = json.loads(arrival.batch)
        skeletons = [each for each in messages if each["type"] == "skeleton"]
        if skeletons or not messages:
            self.people = {each["subject"]: Person(each) for each in skeletons}
        for message in messages:
            if message["type"] == "pose" and (person := self.people.get(message["subject"])):
                person.calibrated = message["calibrated"]
                self.newest_s = message["t_ns"] / 1e9
                person.playback.push(message, arrival.at_s)

    def _keep_receiving(self, server: str, path: str) -> None:
        while not self._closed.is_set():
            try:
                self._receive(server, path)
            except (OSError, ValueError, HTTPException) as error:
                self.connected = False
                self.problem = f"no poses from {server} ({error}); start suitd, and check the address and the token"
            self._closed.wait(_RETRY_S)

    def _receive(self, server: str, path: str) -> None:
        with closing(websocket.messages(server, path, _SILENCE_S)) as batches:
            for batch in batches:
                if self._closed.is_set():
                    return
                self.connected, self.problem = True, ""
                arrival = _StampedBatch(clock_s(), batch)
                if batch.startswith(b'[{"type":"skeleton"'):
                    self._skeletons = arrival
                self._arrivals.append(arrival)

"""A real server with simulated people who walk lopsidedly, and a record of its own of what that server publishes."""

import asyncio
import json
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections import defaultdict
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import aiohttp
import numpy as np
import tomli_w

from suitd.base.address import Address, bind, bound_address
from suitd.base.errors import SuitdError
from suitd.cli.cast import calibrate_actors, subject_tables
from suitd.client.api import ApiClient
from suitd.config.build import build_config
from suitd.geometry.batch import tree_positions
from suitd.sim.performance import MOVES_FROM_S, Performance
from suitd.sim.room import Actor, Room
from suitd.sim.sender import Sender

from .characters import HUMAN
from .judge import Errors, errors
from .walk import lopsided_walk

_GAP_S = 0.06


class LiveRoom:
    """Everything that it starts ends with the stack."""

    def __init__(self, stack: ExitStack, count: int, origin: str, rate_hz: int = 100) -> None:
        self._stack = stack
        self._poses: dict[str, list[dict[str, Any]]] = defaultdict(list)
        self._heard: list[str] = []
        with bind(Address("127.0.0.1", 0), socket.SOCK_STREAM) as tcp, bind(bound_address(tcp), socket.SOCK_DGRAM):
            self.address = bound_address(tcp)
        table: dict[str, Any] = {
            "server": {"log_level": "error", "rate_hz": rate_hz},
            "http": {"listen": str(self.address), "allowed_origins": [origin]},
            "input": [{"kind": "udp", "listen": str(self.address)}],
            "stage": {"place": {"flat_floor": True}},
            "subject": subject_tables(count, hub=True),  # far fewer datagrams, for a machine that runs it all
        }
        self._config = Path(stack.enter_context(tempfile.TemporaryDirectory()), "suitd.toml")
        self._config.write_text(tomli_w.dumps(table))
        self.api = ApiClient(self.address)
        self.start_server()

        subjects = build_config(table, self._config).subjects
        self.names = [subject.name for subject in subjects]
        self._shape = subjects[0].shape
        performance = Performance(HUMAN, self._shape, lopsided_walk(self._shape))
        room = Room([Actor(performance, subject.suit.sensor_ids) for subject in subjects], rate_hz=rate_hz, seed=1)
        sender, start_s = Sender(room.advance, self.address), time.monotonic() + 1
        threading.Thread(target=sender.run, kwargs={"start_s": start_s}, daemon=True).start()
        stack.callback(sender.stop.set)
        calibrate_actors(self.api, self.names, start_s)
        time.sleep(max(start_s + MOVES_FROM_S + 3 - time.monotonic(), 0))
        threading.Thread(target=asyncio.run, args=(self._listen(sender.stop),), daemon=True).start()

    def start_server(self) -> None:
        command = [sys.executable, "-m", "suitd", "serve", "-c", str(self._config)]
        self._server = self._stack.enter_context(subprocess.Popen(command))
        self._stack.callback(self._server.terminate)
        while self._server.poll() is None:
            with suppress(SuitdError):
                self.api.status()
                return
            time.sleep(0.1)
        raise SystemExit("the server did not start")

    def stop_server(self) -> None:
        self._server.terminate()
        self._server.wait()

    def judge(self, person: str, frames: list[dict[str, Any]]) -> tuple[Errors, int]:
        """Also how many frames counted: not those at which a busy machine left a gap in the record."""
        heard, self._heard = self._heard, []
        for message in (each for batch in heard for each in json.loads(batch)):
            if message["type"] == "pose":
                self._poses[message["subject"]].append(message)
        poses = self._poses[person]
        pose_s = np.array([pose["t_ns"] / 1e9 for pose in poses])
        time_s, points_m = (np.array([frame[key] for frame in frames]) for key in ("time_s", "points"))
        later = np.searchsorted(pose_s, time_s).clip(1, len(poses) - 1)
        step_s = pose_s[later] - pose_s[later - 1]
        share = (time_s - pose_s[later - 1]) / step_s
        known = (step_s < _GAP_S) & (share >= 0) & (share <= 1)
        rotations, root_m = (np.array([pose[key] for pose in poses]) for key in ("q", "root"))
        joints_m = tree_positions(HUMAN.parents, self._shape.offsets_m, rotations, root_m)
        true_m = joints_m[later - 1] + share[:, None, None] * (joints_m[later] - joints_m[later - 1])
        contacts = np.array([pose["contacts"] for pose in poses], bool)
        planted = contacts[np.where(share < 0.5, later - 1, later)]
        return errors(points_m[known], true_m[known], planted[known]), int(known.sum())

    async def _listen(self, stop: threading.Event) -> None:
        """With the add-ons' query, so that a frame which a busy server leaves out is missing here too."""
        url = f"ws://{self.address}/api/v1/stream?format=json&batch=true&rate_hz=60"
        while not stop.is_set():
            with suppress(aiohttp.ClientError, OSError):
                async with aiohttp.ClientSession() as session, session.ws_connect(url) as link:
                    async for message in link:
                        if message.type == aiohttp.WSMsgType.TEXT:
                            self._heard.append(message.data)
            await asyncio.sleep(0.2)

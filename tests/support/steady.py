"""A sensor that keeps sending, and a listener that keeps count: the healthy subject of a fault test."""

import contextlib
import socket
import threading
import time

import numpy as np

from suitd import UdpStream
from tests.support.processes import eventually
from tests.support.wire import MAC, datagram, sample

HEALTHY = {"name": "healthy", "height_m": 1.7, "sensors": {"pelvis": MAC}}
STALL_S = 1.0  # far beyond the pauses of a busy machine
_HOUR_NS = 3600 * 10**9


class Steady:
    def __init__(self):
        self._stream, self._stop = UdpStream("127.0.0.1:0", subject="healthy"), threading.Event()
        self.output = {"kind": "udp", "target": self._stream.address, "subjects": ["healthy"]}
        self.poses, self.sent, self._threads = [], 0, []

    def table(self, *others, **tables):
        return {"subject": [HEALTHY, *others]} | tables | {"output": [self.output, *tables.get("output", [])]}

    def start(self, server):
        self._threads = [threading.Thread(target=self._send, args=(server,)), threading.Thread(target=self._listen)]
        for thread in self._threads:
            thread.start()
        self.flows()
        return server

    def _send(self, server):
        start_s, rng = time.monotonic(), np.random.default_rng(0)
        with socket.socket(type=socket.SOCK_DGRAM) as link:
            while not self._stop.wait(max(start_s + self.sent / 100 - time.monotonic(), 0)):
                gyr, acc = rng.normal([[0, 0, 0], [0, 0, 9.81]], 1e-4).tolist()  # without noise, it would be frozen
                link.sendto(datagram(sample(10_000 * self.sent, gyr=gyr, acc=acc), counter=self.sent), server.sensors)
                self.sent += 1

    def _listen(self):
        while not self._stop.is_set():
            with contextlib.suppress(TimeoutError):
                self.poses.append(self._stream.receive(0.1))

    def flows(self, count=30):
        """Waits for that many further poses in which the sensor is measured."""
        before = len(self.poses)
        eventually(lambda: sum(pose.state[0] == 0 for pose in self.poses[before:]) >= count)

    def missed_none(self):
        """`seq` shows a lost datagram, but counts only what was sent; a stall shows in `t_ns` alone."""
        poses = list(self.poses)
        # A test may step the wall clock, by whole hours.
        gaps_s = np.diff([pose.t_ns for pose in poses]) % _HOUR_NS * 1e-9
        return bool((np.diff([pose.seq for pose in poses]) == 1).all() and gaps_s.max() < STALL_S)

    def close(self):
        self._stop.set()
        for thread in self._threads:
            thread.join()
        self._stream.close()

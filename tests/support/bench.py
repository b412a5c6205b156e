"""An input and an engine in this process, on the real clock."""

import socket
import time

import numpy as np

from suitd.base.samples import SAMPLE
from suitd.base.sensor_id import format_sensor_id
from tests.support.rig import make_engine


class Bench:
    def __init__(self, settings, *subjects):
        self.engine, self._seen = make_engine(*subjects), [np.zeros(0, SAMPLE)]
        settings.stand_in().poll(self.engine.push)  # so that no kernel loads while a test waits
        self.engine.solve(time.monotonic_ns())
        self.input = settings.open(self.engine.intake.sensor_ids.tolist())

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.input.close()

    def tick(self):
        """The first group's poses."""
        self.input.poll(lambda samples: (self._seen.append(samples.copy()), self.engine.push(samples)))
        return self.engine.solve(time.monotonic_ns())[0]

    def until(self, condition, timeout_s=20):
        deadline_s = time.monotonic() + timeout_s
        while not condition(poses := self.tick()):
            assert time.monotonic() < deadline_s, (self.input.problem, self.input.describe(), self.input.dropped())
            time.sleep(0.003)
        return poses

    def run(self, duration_s):
        end_s = time.monotonic() + duration_s
        return self.until(lambda _: time.monotonic() > end_s)

    def samples(self):
        return np.concatenate(self._seen, dtype=SAMPLE)

    def accepted(self):
        return self.engine.intake.tracks["accepted"].tolist()

    def dropped(self):
        return {cause: n for cause, n in self.input.dropped().items() if n}

    def strangers(self):
        strangers = self.engine.intake.strangers
        return sorted(map(format_sensor_id, strangers["sensor_id"][strangers["samples"] > 0]))

    @property
    def address(self):
        host, port = self.input.place.split(":")
        return host, int(port)


class Peer:
    """A device's socket."""

    def __init__(self, server, host="127.0.0.1"):
        self.link, self.server = socket.socket(type=socket.SOCK_DGRAM), server
        self.link.bind((host, 0))
        self.link.setblocking(False)

    def __del__(self):
        self.link.close()

    def send(self, *datagrams):
        for each in datagrams:
            self.link.sendto(each, self.server)

    def received(self):
        datagrams = []
        while True:
            try:
                datagrams.append(self.link.recv(2000))
            except BlockingIOError:
                return datagrams

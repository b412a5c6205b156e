"""Boards that tumble and send in real time, each with a mistake of its own."""

import socket
import threading
import time

import numpy as np

from tests.support.mistakes import MISTAKES
from tests.support.signals import rotations, tumble
from tests.support.wire import datagram, sample

CLOCKS = {"milliseconds": 1e3, "nanoseconds": 1e9, "stands still": 0}  # ticks a second

_RATE_HZ, _AT_A_TIME = 50, 5


class Boards(threading.Thread):
    """`mistakes` has a name from MISTAKES or CLOCKS for each id; any other is a sound board."""

    def __init__(self, address, mistakes):
        super().__init__(daemon=True)
        self._address, self._mistakes, self._stopping = address, mistakes, threading.Event()
        self._time_s, truth, readings = tumble(duration_s=240, rate_hz=_RATE_HZ, still_s=0)
        sound = {key: readings[key].astype(float) for key in ("gyr", "acc", "mag")}
        sound["gravity"] = rotations(truth).inv().apply([0, 0, 9.81])
        self._readings = {
            mac: MISTAKES[name][1](sound) if name in MISTAKES else sound for mac, name in mistakes.items()
        }

    def __enter__(self):
        self.start()

    def __exit__(self, *_):
        self._stopping.set()

    def run(self):
        began_s = time.monotonic()
        with socket.socket(type=socket.SOCK_DGRAM) as link:
            for counter, rows in enumerate(np.arange(len(self._time_s)).reshape(-1, _AT_A_TIME)):
                if self._stopping.wait(began_s + self._time_s[rows[-1]] - time.monotonic()):
                    return
                for mac in self._mistakes:
                    link.sendto(
                        datagram(*(self._sample(mac, row) for row in rows), mac=mac, counter=counter), self._address
                    )

    def _sample(self, mac, row):
        stamp = round(self._time_s[row] * CLOCKS.get(self._mistakes[mac], 1e6))
        return sample(stamp, *(self._readings[mac][key][row].tolist() for key in ("gyr", "acc", "mag")))

"""A simulated suit's nodes on a CAN bus, and a serial adapter for machines that have no bus."""

import contextlib
import os
import re
import select
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Protocol

import numpy as np

from suitd.base.errors import SuitdError
from suitd.net.can_bus import BusSettings, as_message
from suitd.protocols import can_profile as profile
from suitd.protocols.can_profile import CanFrame
from suitd.sim.imu import CONSUMER_NOISE, Imus
from suitd.sim.performance import Performance

_STATE_AFTER = {
    profile.NMT_START: profile.OPERATIONAL,
    profile.NMT_STOP: profile.STOPPED,
    profile.NMT_PRE_OPERATIONAL: profile.PRE_OPERATIONAL,
    profile.NMT_RESET: profile.BOOT_UP,
    profile.NMT_RESET_COMMUNICATION: profile.BOOT_UP,
}
_LONGEST_MEAN_S = 0.05  # over which a gyroscope is averaged, after a pause
_WAIT_S = 0.02


class Nodes:
    """The sensors of one person, by node number and segment. They do no I/O."""

    def __init__(
        self, performance: Performance, segments: Mapping[int, str], *, fd: bool, magnetometer: bool, seed: int
    ) -> None:
        rng, indices = np.random.default_rng(seed), np.array([performance.skeleton.index(s) for s in segments.values()])
        self._imus = Imus(performance, indices, np.full(len(indices), rng.uniform(-np.pi, np.pi)), CONSUMER_NOISE, rng)
        self._states = dict.fromkeys(segments, profile.BOOT_UP)
        self._fd, self._magnetometer = fd, magnetometer
        self._sampled_s = self._beat_s = -np.inf

    def answer(self, frame: CanFrame, time_s: float) -> list[CanFrame]:
        if frame.identifier == profile.NMT and len(frame.data) == 2 and frame.data[0] in _STATE_AFTER:
            self._states |= {node: _STATE_AFTER[frame.data[0]] for node in self._states if frame.data[1] in (0, node)}
        if frame.identifier != profile.SYNC or len(frame.data) != 1 or time_s <= self._sampled_s:
            return []
        since_s, self._sampled_s = max(self._sampled_s, time_s - _LONGEST_MEAN_S), time_s
        values = self._imus.measure(np.outer([since_s, time_s], np.ones(len(self._states))))[0]
        running = np.array(list(self._states.values())) == profile.OPERATIONAL
        nodes = np.array(list(self._states))[running].tolist()
        return profile.sample_frames(nodes, values[running], frame.data[0], has_mag=self._magnetometer, fd=self._fd)

    def heartbeats(self, time_s: float) -> list[CanFrame]:
        if time_s - self._beat_s < profile.HEARTBEAT_PERIOD_S:
            return []
        self._beat_s, frames = time_s, [profile.heartbeat_frame(*each) for each in self._states.items()]
        self._states |= {node: profile.PRE_OPERATIONAL for node, state in self._states.items() if not state}
        return frames


class Port(Protocol):
    """The nodes' side of a bus."""

    def receive(self) -> list[CanFrame]:
        """Waits a moment."""

    def send(self, frames: list[CanFrame]) -> None: ...

    def close(self) -> None: ...


class BusPort:
    def __init__(self, settings: BusSettings) -> None:
        try:
            self._bus = settings.open_bus()
        except Exception as error:
            raise SuitdError(f"cannot open {settings.channel}: {error}; check the interface and channel") from None

    def receive(self) -> list[CanFrame]:
        message = self._bus.recv(_WAIT_S)
        return [CanFrame(message.arbitration_id, bytes(message.data))] if message else []

    def send(self, frames: list[CanFrame]) -> None:
        for frame in frames:
            self._bus.send(as_message(*frame), _WAIT_S)

    def close(self) -> None:
        self._bus.shutdown()


class PtyAdapter:
    """An slcan adapter on a pseudo-terminal, which `path` links to while it is plugged in."""

    def __init__(self, path: Path) -> None:
        if sys.platform == "win32":
            raise SuitdError("Windows has no pseudo-terminal for a simulated CAN adapter; simulate wireless suits")
        import tty

        if path.is_symlink() and not path.exists():  # left by a simulator that was killed
            path.unlink()
        self._path, self._rest = path, b""
        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        os.set_blocking(self._master, False)
        try:
            path.symlink_to(os.ttyname(self._slave))
        except OSError as error:
            raise SuitdError(
                f"cannot put a simulated adapter at {path}: {error.strerror}; set channel to a new, writable path"
            ) from None

    def receive(self) -> list[CanFrame]:
        if not select.select([self._master], [], [], _WAIT_S)[0]:
            return []
        *lines, self._rest = (self._rest + os.read(self._master, 4096)).split(b"\r")
        found = filter(None, (re.fullmatch(rb"t([0-9A-F]{3})\d((?:[0-9A-F]{2})*)", line) for line in lines))
        return [CanFrame(int(line[1], 16), bytes.fromhex(line[2].decode())) for line in found]

    def send(self, frames: list[CanFrame]) -> None:
        # A length of 20 has the code B.
        self.write(
            "".join(f"{'b' if len(d) > 8 else 't'}{i:03X}{min(len(d), 11):X}{d.hex()}\r" for i, d in frames).encode()
        )

    def write(self, data: bytes) -> None:
        with contextlib.suppress(BlockingIOError):  # nobody reads
            os.write(self._master, data)

    def close(self) -> None:
        self._path.unlink(missing_ok=True)
        os.close(self._master)
        os.close(self._slave)


def open_port(settings: BusSettings) -> Port:
    return PtyAdapter(Path(str(settings.channel))) if settings.interface == "slcan" else BusPort(settings)


@contextlib.contextmanager
def attached(nodes: Nodes, port: Port, clock_s: Callable[[], float]) -> Iterator[None]:
    """The nodes answer on a thread of their own, and the port is closed afterwards."""
    stop = threading.Event()

    def work() -> None:
        while not stop.is_set():
            received, time_s = port.receive(), clock_s()
            port.send([each for frame in received for each in nodes.answer(frame, time_s)] + nodes.heartbeats(time_s))

    thread = threading.Thread(target=work, name="suitd-can-suit", daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()
        port.close()


def since(start_s: float) -> Callable[[], float]:
    return lambda: time.monotonic() - start_s

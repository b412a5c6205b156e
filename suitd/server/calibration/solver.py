"""Where fits and reviews are computed. Each takes 50 ms of Python or more, and a crowd asks for many at once.

A few go to a thread. A crowd's go to a child process, which yields to the server and ends when there is no more to
do. That process is this module run as a program: pickled jobs in, pickled outcomes out.
"""

import asyncio
import contextlib
import os
import pickle
import signal
import sys
import time
from collections.abc import Callable, Iterator
from importlib import import_module
from subprocess import PIPE, Popen
from typing import Any, TypeVar

from suitd.base.logs import log
from suitd.server.children import Child

Result = TypeVar("Result")

_CROWD = 3
_NICENESS = 10
_PRESSED_SHARE = 0.15  # even a nice process slows the ticks, through the caches and a shared core
_USUAL_JOB_S = 0.15  # a longer one was waiting for the child to start
_LENGTH_BYTES = 8


class Solver:
    def __init__(self) -> None:
        self._turn, self._patient_turn = asyncio.Lock(), asyncio.Lock()
        self._patient_took_s = 0.0
        self._jobs = self._expected = self._patient = 0  # one subject may be counted in each
        self._child: Child | None = None

    @property
    def crowded(self) -> bool:
        return max(self._jobs, self._expected, self._patient) >= _CROWD

    @contextlib.contextmanager
    def expecting(self) -> Iterator[None]:
        """Around what will soon bring a job, since the child takes a second to start."""
        self._expected += 1
        try:
            self._call_for_help()
            yield
        finally:
            self._expected -= 1
            self._dismiss_if_idle()

    async def run(self, job: Callable[[], Result]) -> Result:
        """One at a time. The job must be one that pickle can take, such as a `partial` of a module's function."""
        self._jobs += 1
        try:
            async with self._turn:
                self._call_for_help()
                if self._child:
                    try:
                        return await self._run_in(self._child, job)
                    except (OSError, EOFError) as error:
                        log.warning("the process that reviews calibrations has failed", cause=repr(error))
                        self.dismiss()
                return await asyncio.to_thread(job)
        finally:
            self._jobs -= 1
            self._dismiss_if_idle()

    async def run_patiently(self, job: Callable[[], Result], pressed: Callable[[], bool]) -> Result:
        """For a job that nobody needs soon. Others go first, and while `pressed` it takes little of the machine."""
        self._patient += 1
        try:
            async with self._patient_turn:
                if pressed():
                    await asyncio.sleep(self._patient_took_s / _PRESSED_SHARE)
                began_s = time.monotonic()
                result = await self.run(job)
                self._patient_took_s = min(time.monotonic() - began_s, _USUAL_JOB_S)
                return result
        finally:
            self._patient -= 1
            self._dismiss_if_idle()

    def _call_for_help(self) -> None:
        """The child ends with its standard input, and so never outlives the server."""
        if self.crowded and self._child is None:
            environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}  # idle ones spin
            self._child = Child([sys.executable, "-P", "-m", __name__], stdin=PIPE, stdout=PIPE, env=environment)

    async def _run_in(self, child: Child, job: Callable[[], Result]) -> Result:
        try:
            outcome = await asyncio.to_thread(_exchange, await child.process(), job)
        except asyncio.CancelledError:
            self.dismiss()  # or its answer would be taken for the next job's
            raise
        if isinstance(outcome, Exception):
            raise outcome
        return outcome

    def _dismiss_if_idle(self) -> None:
        if not (self._jobs or self._expected or self._patient):
            self.dismiss()

    def dismiss(self) -> None:
        child, self._child = self._child, None
        if child:
            child.close()


def _exchange(child: Popen[bytes], job: Callable[[], Result]) -> Result | Exception:
    assert child.stdin and child.stdout
    child.stdin.write(pickle.dumps(job, pickle.HIGHEST_PROTOCOL))
    child.stdin.flush()
    length = int.from_bytes(child.stdout.read(_LENGTH_BYTES))
    if not length or len(answer := child.stdout.read(length)) < length:
        raise EOFError("it has ended")
    outcome: Result | Exception = pickle.loads(answer)
    return outcome


def _work_off_jobs() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the server's to act on
    os.nice(_NICENESS)
    import_module("suitd.server.calibration.jobs")
    with contextlib.suppress(EOFError, BrokenPipeError):
        while True:
            job: Callable[[], Any] = pickle.load(sys.stdin.buffer)
            try:
                outcome = job()
            except Exception as error:
                outcome = error
            answer = pickle.dumps(outcome, pickle.HIGHEST_PROTOCOL)
            sys.stdout.buffer.write(len(answer).to_bytes(_LENGTH_BYTES) + answer)
            sys.stdout.buffer.flush()


if __name__ == "__main__":
    _work_off_jobs()

"""Structured logs on standard error, and a limit on how often one may repeat."""

import atexit
import logging
import os
import queue
import threading
import time
from functools import cache
from typing import Any

import structlog

log = structlog.get_logger()

_MAX_WAITING_LINES = 1000
_LAST_WORDS_S = 1.0  # how long the end of the process waits for its lines
_LOSS_SHOWN_FOR_S = 60.0


class LogWriter:
    """Writes in a thread of its own, so that nobody who logs waits for standard error's reader, or dies with it."""

    def __init__(self) -> None:
        self._lines: queue.Queue[str] = queue.Queue(_MAX_WAITING_LINES)
        self._loss: str | None = None
        self._lost_at_s = 0.0
        threading.Thread(target=self._keep_writing, name="suitd-log", daemon=True).start()
        atexit.register(self._finish)

    def write(self, text: str) -> None:
        try:
            self._lines.put_nowait(text)
        except queue.Full:
            self._note_loss("nobody reads it")

    def flush(self) -> None:
        """Lines leave as soon as they can."""

    def problem(self) -> str | None:
        if self._loss and time.monotonic() - self._lost_at_s < _LOSS_SHOWN_FOR_S:
            return f"lines of the log are lost, since standard error takes none ({self._loss}); see to its reader"
        return None

    def _note_loss(self, cause: str) -> None:
        self._lost_at_s = time.monotonic()
        self._loss = cause

    def _keep_writing(self) -> None:
        while True:
            data = self._lines.get().encode(errors="backslashreplace")
            try:
                while data:  # past Python's own buffer, whose lock a blocked write would hold
                    data = data[os.write(2, data) :]
            except OSError as error:
                self._note_loss(str(error.strerror))
            self._lines.task_done()

    def _finish(self) -> None:
        until_s = time.monotonic() + _LAST_WORDS_S
        while self._lines.unfinished_tasks and time.monotonic() < until_s:
            time.sleep(0.005)


@cache
def log_writer() -> LogWriter:
    return LogWriter()


def configure_logs(level: str = "info", *, as_json: bool = False) -> None:
    writer: Any = log_writer()
    threshold = logging.getLevelNamesMapping()[level.upper()]
    shared: list[Any] = [structlog.processors.add_log_level, structlog.processors.TimeStamper(fmt="iso")]
    render: list[Any] = (
        [structlog.processors.format_exc_info, structlog.processors.JSONRenderer()]
        if as_json
        else [structlog.dev.ConsoleRenderer(colors=os.isatty(2), exception_formatter=structlog.dev.plain_traceback)]
    )
    structlog.configure(
        processors=shared + render,
        wrapper_class=structlog.make_filtering_bound_logger(threshold),
        logger_factory=lambda *_: structlog.WriteLogger(writer),
    )
    libraries = logging.StreamHandler(writer)
    libraries.setFormatter(
        structlog.stdlib.ProcessorFormatter(
            foreign_pre_chain=shared, processors=[structlog.stdlib.ProcessorFormatter.remove_processors_meta, *render]
        )
    )
    logging.basicConfig(level=max(threshold, logging.WARNING), handlers=[libraries], force=True)


class ThrottledLog:
    """Logs each event at most once a period, and says how many repeats it left out."""

    def __init__(self, period_s: float = 10.0) -> None:
        self._period_s = period_s
        self._quiet_until_s: dict[str, float] = {}
        self._left_out: dict[str, int] = {}

    def warning(self, event: str, **details: Any) -> None:
        now_s = time.monotonic()
        if now_s < self._quiet_until_s.get(event, 0.0):
            self._left_out[event] = self._left_out.get(event, 0) + 1
            return
        self._quiet_until_s[event] = now_s + self._period_s
        if repeats := self._left_out.pop(event, 0):
            details["repeats"] = repeats
        log.warning(event, **details)

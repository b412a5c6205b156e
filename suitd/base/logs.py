"""Structured logs on standard error, and a limit on how often one may repeat."""

import logging
import sys
import time
from typing import Any

import structlog

log = structlog.get_logger()


def configure_logs(level: str = "info", *, as_json: bool = False) -> None:
    threshold = logging.getLevelNamesMapping()[level.upper()]
    shared: list[Any] = [structlog.processors.add_log_level, structlog.processors.TimeStamper(fmt="iso")]
    render: list[Any] = (
        [structlog.processors.format_exc_info, structlog.processors.JSONRenderer()]
        if as_json
        else [
            structlog.dev.ConsoleRenderer(colors=sys.stderr.isatty(), exception_formatter=structlog.dev.plain_traceback)
        ]
    )
    structlog.configure(
        processors=shared + render,
        wrapper_class=structlog.make_filtering_bound_logger(threshold),
        logger_factory=lambda *_: structlog.PrintLogger(sys.stderr),
    )
    libraries = logging.StreamHandler(sys.stderr)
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

"""The system's Chromium, headless."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager

from playwright.sync_api import Browser, sync_playwright

MISSING = "needs Chromium on the PATH; install the chromium package"
_SOFTWARE_WEBGL = ["--use-angle=swiftshader", "--enable-unsafe-swiftshader", "--disable-gpu-compositing"]
_NO_WEBGL = ["--disable-gpu", "--disable-3d-apis"]
_OFFLINE = [
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


def find_chromium() -> str | None:
    return next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)


@contextmanager
def chromium(*, webgl: bool = True) -> Iterator[Browser]:
    if not (program := find_chromium()):
        raise SystemExit(f"this {MISSING}")
    flags = _OFFLINE + (_SOFTWARE_WEBGL if webgl else _NO_WEBGL)
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=program, args=flags) as browser:
        yield browser

import os

import pytest
from playwright.sync_api import expect

from scripts.console.browser import MISSING, chromium, find_chromium

PATIENCE_MS = 90_000
# Drawing in software is slow, so only tests that look at the stage have it.
WITHOUT_WEBGL = """{
  const getContext = HTMLCanvasElement.prototype.getContext;
  HTMLCanvasElement.prototype.getContext = function (kind, ...options) {
    return kind === "webgl2" ? null : getContext.call(this, kind, ...options);
  };
}"""


@pytest.fixture(scope="module")  # no wider: Playwright's event loop would be in the way of asyncio tests
def browser():
    if not find_chromium():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(MISSING)
    expect.set_options(timeout=PATIENCE_MS)
    with chromium() as started:
        yield started


@pytest.fixture
def open_console(browser):
    """Opens a server's console. Any error in the browser fails the test, except failed requests if `refusals_ok`."""
    errors, context = [], browser.new_context(viewport={"width": 920, "height": 600})
    context.set_default_timeout(PATIENCE_MS)

    def start(server, *, webgl=False, refusals_ok=False, prepare=None):
        def note(message):
            refusal = message.text.startswith(("Failed to load resource", "WebSocket connection"))
            if message.type == "error" and not (refusal and refusals_ok):
                errors.append(message.text)

        page = context.new_page()
        page.on("console", note)
        page.on("pageerror", lambda error: errors.append(error.stack))
        if not webgl:
            page.add_init_script(WITHOUT_WEBGL)
        if prepare:
            prepare(page)
        page.goto(f"http://{server.http}/")
        return page

    yield start
    seen = list(errors)
    context.close()
    assert seen == []

"""Open pages from disk in the system's Chromium. conftest.py offers the fixtures to every test."""

import shutil
from collections import defaultdict
from contextlib import ExitStack

import pytest

# This list replaces playwright's own, so it repeats the features that would use the network.
FEATURES_OFF = [
    "AimEnabled",
    "HttpsUpgrades",
    "MediaRouter",
    "NetworkTimeServiceQuerying",
    "OptimizationHints",
    "PreconnectToSearch",
    # Each of these starts a further process for every window, which costs more than our page.
    "PreloadTopChromeWebUI",
    "SpareRendererForSitePerProcess",
    "WebUIOmniboxAimPopup",
    "WebUIOmniboxFullPopup",
    "WebUIOmniboxPopup",
]
QUIET = [
    f"--disable-features={','.join(FEATURES_OFF)}",
    "--disable-gpu",
    "--disable-software-rasterizer",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--no-first-run",
]


def find_chromium():
    """Return the browser's path, or None. The build without a window is the quickest."""
    names = ("chromium-headless-shell", "chromium", "chromium-browser", "google-chrome")
    return next(filter(None, map(shutil.which, names)), None)


class SharedBrowser:
    """Starts Chromium when a test first needs it, and keeps it: a start takes seconds."""

    def __init__(self):
        self._chromium = None
        self._running = ExitStack()

    def get(self):
        if self._chromium is None:
            self._chromium = self._start()
        return self._chromium

    def close(self):
        self._running.close()
        self._chromium = None

    def _start(self):
        sync_api = pytest.importorskip("playwright.sync_api")
        program = find_chromium()
        if program is None:
            pytest.skip("Chromium is not installed")
        playwright = self._running.enter_context(sync_api.sync_playwright())
        chromium = playwright.chromium.launch(executable_path=program, args=QUIET)
        self._running.callback(chromium.close)
        # By whether they run scripts. A new tab costs more than most tests, so these are reused.
        chromium.idle_tabs = defaultdict(list)
        return chromium


@pytest.fixture(scope="session")
def shared_browser():
    shared = SharedBrowser()
    yield shared
    shared.close()


@pytest.fixture
def browser(shared_browser):
    return shared_browser.get()


@pytest.fixture
def without_browser(shared_browser):
    """Playwright holds this thread's event loop, which must be free when a Dask cluster starts."""
    shared_browser.close()


@pytest.fixture
def open_page(browser, tmp_path):
    """Return ``open_page(path or HTML text, width=1280, scripts=True) -> playwright Page``.

    The test fails if a page had a script error or made a request. No request leaves the
    browser: `on_request`, where requests are expected, is given each route to abort or fulfil.
    A script error whose message holds `expected_error` is allowed.
    """
    opened = []
    problems = []

    def open_(source, *, width=1280, scripts=True, on_request=None, expected_error=None):
        if isinstance(source, str):
            text, source = source, tmp_path / f"page{len(opened)}.html"
            source.write_text(text, encoding="utf-8")
        address = source.resolve().as_uri()

        def intercept(route):
            if route.request.url.partition("#")[0] == address:
                route.continue_()
            elif on_request:
                on_request(route)
            else:
                problems.append(f"request for {route.request.url}")
                route.abort()

        def logged(message):
            if message.type == "error" and not (on_request and "Failed to load" in message.text):
                problems.append(message.text)

        def failed(error):
            if not (expected_error and expected_error in str(error)):
                problems.append(error.stack or str(error))

        if idle := browser.idle_tabs[scripts]:
            page = idle.pop()
        else:
            page = browser.new_page(java_script_enabled=scripts, reduced_motion="reduce")
        listeners = {"pageerror": failed, "console": logged}
        opened.append((page, scripts, listeners))
        page.set_viewport_size({"width": width, "height": 900})
        page.context.route("**/*", intercept)
        for event, listener in listeners.items():
            page.on(event, listener)
        page.goto(address)
        return page

    yield open_
    for page, scripts, listeners in opened:
        page.mouse.move(0, 0)
        page.goto("about:blank")
        page.context.unroute_all()
        for event, listener in listeners.items():
            page.remove_listener(event, listener)
        browser.idle_tabs[scripts].append(page)
    assert not problems


def overflows(page):
    """Whether the page scrolls sideways."""
    return page.evaluate("document.documentElement.scrollWidth > innerWidth")

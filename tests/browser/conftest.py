"""A real server and a real Chromium, shared by all browser tests.

Every page blocks requests that leave loopback. A test fails if its page tried one, or wrote an
error to the console, or if its server logged a traceback or a deprecation.
"""

import contextlib
import os
import shutil
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.browser.harness import QUIET, TIMEOUT, panel_serve

# The headless shell comes first: it builds no toolbar and no address bar for each visitor.
CHROMIUM_NAMES = (
    "chromium-headless-shell",
    "chromium",
    "chromium-browser",
    "google-chrome",
    "chrome",
)
# Bokeh logs these as warnings, and each means that something was not drawn.
BAD_WARNINGS = ("could not set initial ranges",)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    required = os.environ.get("RICCATI_EXPLORER_REQUIRE_BROWSER") == "1"
    # A fresh clone has no real models, which is no fault of its browser.
    no_data = "RICCATI_EXPLORER_DATA" in str(report.longrepr) and not os.environ.get(
        "RICCATI_EXPLORER_DATA"
    )
    if report.skipped and required and not no_data:
        report.outcome = "failed"
        report.longrepr = f"{item.name} must not be skipped here: {report.longrepr}"
    return report


def pytest_itemcollected(item):
    item.add_marker(pytest.mark.browser)


@pytest.fixture(scope="session")
def chromium_path():
    names = filter(None, [os.environ.get("RICCATI_EXPLORER_CHROMIUM"), *CHROMIUM_NAMES])
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        pytest.skip("needs Chromium, on PATH or in RICCATI_EXPLORER_CHROMIUM")
    return path


# Not for the whole session: while Playwright is open its event loop counts as running, and tests
# in other folders expect none.
@pytest.fixture(scope="package")
def browser(chromium_path):
    expect.set_options(timeout=TIMEOUT)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium_path, args=QUIET)
        yield browser
        browser.close()


@pytest.fixture(scope="package")
def shared_server(chromium_path, tmp_path_factory):
    with panel_serve(tmp_path_factory.mktemp("server")) as server:
        yield server


@pytest.fixture
def server(shared_server):
    """`panel serve explorer/app.py`, with `.url` and `.process`."""
    yield shared_server
    shared_server.check_log()


@pytest.fixture
def serve(chromium_path, tmp_path_factory):
    """`serve(app=..., env=...)` starts a server for this test alone."""
    with contextlib.ExitStack() as stack:

        def start(**options):
            server = stack.enter_context(panel_serve(tmp_path_factory.mktemp("server"), **options))
            stack.callback(server.check_log)
            return server

        yield start


@pytest.fixture
def new_page(browser):
    """`new_page()` opens a blank page as a new visitor; its `.problems` must stay empty."""
    contexts, problems = [], []

    def is_outside(url):
        parts = urlsplit(url)
        return parts.scheme.startswith("http") and parts.hostname not in ("localhost", "127.0.0.1")

    def block(route):
        problems.append(f"outside request: {route.request.url}")
        route.abort()

    def listen(message):
        if message.type == "error" or any(text in message.text for text in BAD_WARNINGS):
            problems.append(f"console: {message.text} ({message.location.get('url')})")

    def open_page(width=1280, height=720):
        context = browser.new_context(viewport={"width": width, "height": height})
        contexts.append(context)
        context.set_default_timeout(TIMEOUT)
        context.route(is_outside, block)
        context.grant_permissions(["clipboard-read", "clipboard-write"])
        page = context.new_page()
        page.on("console", listen)
        page.on("pageerror", lambda error: problems.append(f"page error: {error}"))
        page.problems = problems
        return page

    yield open_page
    found = list(problems)
    for context in contexts:
        context.close()
    assert not found, "\n".join(dict.fromkeys(found))


@pytest.fixture
def page(new_page):
    return new_page()

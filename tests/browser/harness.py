"""Starts and ends real servers, and reads the dashboard as a visitor sees it."""

import contextlib
import os
import re
import select
import socket
import socketserver
import subprocess
import sysconfig
import threading
import time
from dataclasses import dataclass, replace
from pathlib import Path
from urllib.parse import urlencode

import psutil
from playwright.sync_api import expect

ROOT = Path(__file__).parents[2]
SCRIPTS = Path(sysconfig.get_path("scripts"))
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]
#: Milliseconds. Generous, since it is only ever waited out by a failing test.
TIMEOUT = 90_000
_CLOSED_TAB = re.compile(
    r"Traceback.*\n(  .*\n)+tornado\.(iostream\.StreamClosed|websocket\.WebSocketClosed)Error"
)


@dataclass
class Server:
    url: str
    process: subprocess.Popen
    log: Path
    checked: int = 0

    def workers(self):
        return psutil.Process(self.process.pid).children()

    def check_log(self):
        text = self.log.read_text("utf-8", "replace")
        new, self.checked = text[self.checked :], len(text)
        # Panel logs this when a tab is closed while a message is on its way there.
        new = re.sub(_CLOSED_TAB, "", new)
        assert not re.search("Traceback|DeprecationWarning", new), new


@contextlib.contextmanager
def suspended(process):
    """Keep a process still, with all that it has been sent, until the block ends."""
    process = psutil.Process(process.pid)
    process.suspend()
    try:
        yield
    finally:
        process.resume()


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def until(condition, pause=time.sleep):
    """Return the condition's first true value."""
    deadline = time.monotonic() + TIMEOUT / 1000
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        pause(0.05)
    return value


@contextlib.contextmanager
def running(command, port, folder, *, cwd=ROOT, env=None, path="/app"):
    """Run a command that listens on a loopback port, until the block ends."""
    log = Path(folder) / "server.log"
    with log.open("wb") as output:
        process = subprocess.Popen(
            command, cwd=cwd, env={**os.environ, **(env or {})}, stdout=output, stderr=output
        )

    def listening():
        assert process.poll() is None, log.read_text("utf-8", "replace")
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    try:
        until(listening)
        yield Server(f"http://localhost:{port}{path}", process, log)
    finally:
        process.terminate()
        try:
            process.wait(10)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


def panel_serve(folder, app="explorer/app.py", env=None, args=()):
    """Run the `panel` script itself: `python -m panel` would hide a project not installed."""
    port = free_port()
    command = [
        SCRIPTS / "panel",
        "serve",
        app,
        "--address",
        "127.0.0.1",
        "--port",
        str(port),
        *args,
    ]
    return running(command, port, folder, env=env, path=f"/{Path(app).stem}")


@contextlib.contextmanager
def metered_command(folder):
    """Run `riccati-explorer`. Yields it, a relay to it, and the sizes of what it sends that way."""
    port, sizes = free_port(), []

    class Relay(socketserver.BaseRequestHandler):
        def handle(self):
            with contextlib.suppress(OSError), socket.create_connection(("localhost", port)) as far:
                other = {self.request: far, far: self.request}
                while data := (ready := select.select(other, [], [])[0][0]).recv(1 << 16):
                    sizes.append(len(data) if ready is far else 0)
                    other[ready].sendall(data)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Relay) as relay:
        relay.daemon_threads = True
        threading.Thread(target=relay.serve_forever, args=(0.02,), daemon=True).start()
        origin = f"localhost:{relay.server_address[1]}"
        flags = ["--port", str(port), "--allow-websocket-origin", origin]
        try:
            with running([SCRIPTS / "riccati-explorer", *flags], port, folder) as server:
                yield server, replace(server, url=f"http://{origin}/app"), sizes
        finally:
            relay.shutdown()


def status(page):
    return page.get_by_role("status", name="Solver status")


def visit(page, server, until_status="Finished", **settings):
    """Open the dashboard with settings in the address, and wait for its first run."""
    page.goto(f"{server.url}?{urlencode(settings)}")
    expect(status(page)).to_contain_text(until_status)


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def open_tab(page, name):
    page.get_by_role("tab", name=name, exact=True).click()


def choose(page, label, option):
    """Choose the first option whose title contains `option`."""
    menu = page.get_by_role("combobox", name=label, exact=True)
    menu.select_option(label=menu.locator("option", has_text=option).first.text_content())


def box(page, label):
    return page.get_by_role("textbox", name=label, exact=True)


def enter(page, label, text):
    box(page, label).fill(str(text))
    box(page, label).press("Enter")


def slider(page, label):
    return page.get_by_role("slider", name=label, exact=True)


def grab(page, label):
    """Press the mouse on a slider's thumb. Returns a function that moves it by so many stops."""
    handle = slider(page, label)
    handle.scroll_into_view_if_needed()
    place = handle.bounding_box()
    start, last = handle.evaluate("(input) => [Number(input.value), Number(input.max)]")
    thumb = 16  # Its width in Chromium.

    def move(stops):
        x = place["x"] + thumb / 2 + (place["width"] - thumb) * (start + stops) / last
        page.mouse.move(x, place["y"] + place["height"] / 2)

    move(0)
    page.mouse.down()
    return move


# Runs in the page. Hidden tabs keep their figures, so only those laid out on the screen count.
FIGURE = """(key) => [...Bokeh.index.query((view) => view.model.name == key && view.frame)]
    .find((view) => view.el.checkVisibility() && view.frame.bbox.left > 0)"""
_DRAWN = """(view) => view.model.renderers.filter((r) => r.visible && r.tags.length).map((r) => ({
    key: r.tags[0], label: r.name, x: [...r.data_source.data.x], y: [...r.data_source.data.y]}))"""


def on_figure(page, key, function):
    """Return what a JavaScript function makes of the view of the chart `key`, once it is there."""
    # Found and read in one step, since the page may replace a figure between two.
    read = f"(key) => {{ const view = window.Bokeh?.index && ({FIGURE})(key)"
    read += f"; return view && [({function})(view)] }}"
    return page.wait_for_function(read, arg=key).json_value()[0]


def plotted(page, key):
    """Return what the browser draws in a chart: {series key: {label, x, y}}."""
    return {series["key"]: series for series in on_figure(page, key, _DRAWN)}


def axis_range(page, key, axis="x"):
    return on_figure(page, key, f"({{model: m}}) => [m.{axis}_range.start, m.{axis}_range.end]")


def eventually(page, condition):
    """Like `until`, while the browser's events keep arriving."""
    return until(condition, lambda seconds: page.wait_for_timeout(1000 * seconds))


def download(page, name):
    """Press a button and return the path of the file that it gives."""
    with page.expect_download() as event:
        button(page, name).click()
    return event.value.path()


def table(page, name):
    """Return the rows of a table, each as {column: text}."""
    head, *rows = page.get_by_role("table", name=name).evaluate(
        "(table) => [...table.rows].map((row) => [...row.cells].map((c) => c.textContent))"
    )
    return [dict(zip(head, row, strict=True)) for row in rows]


def run(page, number):
    """Press Run, and wait until the run with that number has finished."""
    button(page, "Run").click()
    expect(page.get_by_label(f"Show run {number}")).to_be_visible()
    expect(status(page)).to_contain_text("Finished")


#: Settings of a run that outlasts any test.
ENDLESS = {"n0": 20, "method": "split4", "n_steps": 100_000, "basis_tol": 1e-12}

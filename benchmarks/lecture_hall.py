"""Time a class: light visitors and two real browsers, all on one `riccati-explorer`.

Prints Markdown. The exit status is 1 if a target is missed.
"""

import argparse
import asyncio
import functools
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlencode

import numpy as np
import psutil
from playwright.sync_api import expect, sync_playwright
from tornado.httpclient import AsyncHTTPClient

import solver
from benchmarks.light_visitor import LightVisitor
from benchmarks.report import Row, launch, new_page, print_table, times_row
from explorer.state.values import to_text
from explorer.widgets.number_box import round_values
from tests.browser import harness
from tests.browser.harness import Server

#: Seconds within which all arrive, at even intervals.
ARRIVALS = 30
#: Seconds in which the browsers start, before anyone arrives.
LAUNCH = 5
#: Seconds after which a visitor counts as not served.
PATIENCE = 90
#: Seconds for which a student looks at the first curve before dragging.
LOOKING = 1
#: Seconds after the class has left at which the memory is read.
AFTERWARDS = 60
#: It takes less of the two cores from the server than the whole browser does.
CHROMIUM = "chromium-headless-shell"
_DRAWN = f"""() => window.Bokeh?.index && ({harness.FIGURE})("norm")?.model.renderers
    .some((r) => r.visible && r.tags[0] == "steps:1" && r.data_source.get_length() > 1)"""
#: The links of each ten visitors. None stands for a seed that nobody else has.
LINKS = [{}, {}, {"rtol": 1e-3}, {}, None, {}, {"method": "exprb43"}, {}, {"n0": 20}, {}]
#: A drag of 2 s: from the default up to 1e-3, and back to one of the last few of these.
_STOPS = round_values(1e-5, 1e-3)
_WAY = [*_STOPS[1:], *_STOPS[-2:0:-1]]


@dataclass
class Seat:
    """What one visitor asked for and got. Times are seconds, and infinite if it never came."""

    settings: dict[str, Any]
    #: From the arrival to the first curve, and to the true error.
    first: float = np.inf
    finished: float = np.inf
    #: From the end of a drag to its curve.
    released: float | None = None
    norms: Any = ()

    def is_right(self) -> bool:
        """Whether the curve on their page is the solver's for their settings."""
        norms = _norms(**self.settings)
        return len(self.norms) == len(norms) and np.allclose(self.norms, norms, 1e-8, 0)


@functools.cache
def _norms(n0: int = 40, seed: int = 0, **options: Any) -> np.ndarray:
    problem = solver.benchmarks.advection_diffusion(n0, seed=seed)
    return solver.solve(problem, **{"atol": 1e-5, **options}).norms[1:]


def first_load(relay: Server, received: list[int]) -> tuple[list[str], list[Row]]:
    """Load the page twice, as the lecturer, with a problem that no student has.

    Returns the addresses of its files, and the bytes that the browser's sockets received.
    """
    sizes, files = [], []
    with sync_playwright() as playwright:
        page = new_page(launch(playwright, CHROMIUM))
        page.on("request", lambda request: files.append(request.url.partition("/static/")[2]))
        for _ in range(2):
            harness.visit(page, relay, seed=9999)
            page.wait_for_timeout(1000)
            sizes.append(sum(received) / 1e6)
            received.clear()
    result = f"{sizes[0]:.2f} MB, and {sizes[1]:.2f} MB the next time"
    row = "First load over the wire", result, "2 MB", sizes[0] <= 2
    return [f"static/{name}" for name in dict.fromkeys(files) if name], [row]


async def _student(visitor: LightVisitor, seat: Seat, files: list[str], drag: list[float]) -> None:
    arrival = time.monotonic()
    await visitor.arrive(files)
    seat.first = await visitor.until(lambda: visitor.curve()[1].size > 1) - arrival
    if drag:
        await asyncio.sleep(LOOKING)
        seat.released = np.inf
        seat.settings = seat.settings | {"rtol": drag[-1], "atol": drag[-1]}
        await visitor.drag("Tolerance", [to_text(value) for value in drag])
        release, named = time.monotonic(), f" tol {to_text(drag[-1])}"
        seat.released = await visitor.until(lambda: visitor.curve()[0].endswith(named)) - release
    seat.finished = await visitor.until(lambda: "true error" in visitor.status()) - arrival
    seat.norms = visitor.curve()[1]


def _in_a_browser(server: Server, seat: Seat, arrival: float) -> None:
    with sync_playwright() as playwright:
        page = new_page(launch(playwright, CHROMIUM))
        time.sleep(max(arrival - time.monotonic(), 0))
        page.goto(f"{server.url}?{urlencode(seat.settings)}")
        page.wait_for_function(_DRAWN, polling=200)
        seat.first = time.monotonic() - arrival
        expect(harness.status(page)).to_contain_text("true error", timeout=1000 * PATIENCE)
        seat.norms = harness.plotted(page, "norm")["steps:1"]["y"]


def _memory(server: Server) -> float:
    """Return the resident megabytes of the server and its workers, counting libraries in each."""
    total = 0
    for process in psutil.Process(server.process.pid), *server.workers():
        try:
            total += process.memory_info().rss
        except psutil.NoSuchProcess:
            continue
    return total / 1e6


async def lecture(
    server: Server, files: list[str], visitors: int, draggers: int
) -> tuple[list[Seat], list[Seat], float, float]:
    """Return the light seats, the browsers' seats, the peak memory, and the long run's silence."""
    AsyncHTTPClient.configure(
        None, max_clients=6 * visitors, defaults={"connect_timeout": 0, "request_timeout": 0}
    )
    seats = [Seat(LINKS[n % 10] or {}) for n in range(visitors - 1)]
    for number in range(LINKS.index(None), len(seats), 10):
        seats[number].settings = {"seed": number}
    plain = [n for n, seat in enumerate(seats) if not seat.settings]
    dragging = {plain[i * len(plain) // draggers] for i in range(draggers)}
    clients = [LightVisitor(server.url, seat.settings) for seat in seats]
    hog = LightVisitor(server.url, harness.ENDLESS)
    browsers = [Seat({}), Seat({"seed": 1000})]
    start, peak, news = time.monotonic() + LAUNCH, 0.0, []

    async def attend(number: int) -> None:
        await asyncio.sleep(start + ARRIVALS * (number + 1) / visitors - time.monotonic())
        drag = _WAY[: len(_WAY) - number % 7] if number in dragging else []
        try:
            await asyncio.wait_for(_student(clients[number], seats[number], files, drag), PATIENCE)
        except TimeoutError:
            raise TimeoutError(seats[number].settings, clients[number].status()) from None

    async def run_for_ever() -> None:
        await asyncio.sleep(start - time.monotonic())
        await hog.arrive(files)
        while True:
            said = hog.status()
            news.append(await hog.until(lambda said=said: hog.status() != said))

    endless = asyncio.create_task(run_for_ever())
    everyone = asyncio.gather(
        *map(attend, range(len(seats))),
        *(
            asyncio.to_thread(_in_a_browser, server, seat, start + ARRIVALS * (n + 1) / 3)
            for n, seat in enumerate(browsers)
        ),
        return_exceptions=True,
    )
    while not everyone.done():
        peak = max(peak, _memory(server))
        await asyncio.sleep(0.5)
    for failure in filter(None, everyone.result()):
        print(f"A visitor was not served: {failure!r}", file=sys.stderr)
    silence = np.diff([*news, time.monotonic()]).max() if "Stepping" in hog.status() else np.inf
    endless.cancel()
    for client in hog, *clients:
        client.leave()
    await asyncio.sleep(0.5)
    return seats, browsers, peak, silence


def _measure(
    server: Server, relay: Server, received: list[int], args: argparse.Namespace
) -> Iterator[Row]:
    files, rows = first_load(relay, received)
    yield from rows
    process = psutil.Process(server.process.pid)
    before, cpu = _memory(server), sum(process.cpu_times()[:2])
    seats, browsers, peak, silence = asyncio.run(
        lecture(server, files, args.visitors, args.draggers)
    )
    cpu = (sum(process.cpu_times()[:2]) - cpu) / (args.visitors + len(browsers))
    time.sleep(args.afterwards)
    after = _memory(server)
    right, asked = sum(seat.is_right() for seat in seats + browsers), len(seats + browsers)
    yield "Visitors with their own right answer", f"{right} of {asked}", "all", right == asked
    yield times_row("First curve after arriving, light visitors", [s.first for s in seats], 15)
    yield times_row("First curve after arriving, browsers", [s.first for s in browsers], 15)
    if released := [seat.released for seat in seats if seat.released is not None]:
        yield times_row(f"Curve after a release, {len(released)} drags", released, 15)
    yield times_row("True error after arriving", [seat.finished for seat in seats])
    yield "Longest wait for news of the long run", f"{silence:.1f} s", "15 s", silence <= 15
    yield "The server's CPU time for each visitor", f"{cpu:.2f} s", "", True
    yield "Memory of the server and its workers", f"at most {peak:.0f} MB", "3 GB", peak <= 3000
    result = f"{before:.0f} MB before, {after:.0f} MB {args.afterwards:g} s after"
    yield "Memory before and after the class", result, "+25%", after <= 1.25 * before


def main() -> int:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--visitors", type=int, default=100, help="one of them has a long run")
    parser.add_argument("--draggers", type=int, default=20, help="how many of them drag a slider")
    parser.add_argument("--afterwards", type=float, default=AFTERWARDS, metavar="SECONDS")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, harness.metered_command(folder) as served:
        status = print_table(_measure(*served, args))
        served[0].check_log()
    return status


if __name__ == "__main__":
    sys.exit(main())

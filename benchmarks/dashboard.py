"""Time the real page in Chromium: first curve, Stop, a long run, a drag, a tableau, and memory.

Prints Markdown. The exit status is 1 if a target is missed.
"""

import argparse
import math
import statistics
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import psutil
from playwright.sync_api import Page, expect, sync_playwright

from benchmarks import dragging
from benchmarks.report import Row, launch, new_page, print_table, times_row
from tests.browser import harness
from tests.browser.harness import Server, button, enter, status, visit

REPEATS = 5

# Acts, and counts in the page's own clock until a frame has been drawn in which `done` holds.
_STOPWATCH = """async (target) => {
    const frame = () => new Promise((next) => requestAnimationFrame(() => setTimeout(next)))
    const start = performance.now()
    %s
    do await frame(); while (!(%s))
    await frame()
    return (performance.now() - start) / 1000
}"""
_CLICK = "target.click()"
_SAYS = "window.watched.querySelector('[role=status]').textContent.startsWith('%s')"


def _timed(page: Page, name: str, done: str) -> float:
    status(page).evaluate("(line) => { window.watched = line.parentElement }")
    return button(page, name).evaluate(_STOPWATCH % (_CLICK, done))


def _set(page: Page, label: str, key: str, value: Any) -> None:
    enter(page, label, value)
    page.wait_for_url(f"**{key}={value}*")


def first_curve(page: Page, server: Server) -> Iterator[Row]:
    """Time a new seed until its run is drawn, and then Run, which has a set-up to reuse."""
    visit(page, server)
    harness.on_figure(page, "norm", "(view) => { window.figure = view.model }")
    shown = "window.figure.renderers.find((r) => r.visible && r.tags[0] == 'curve:{}')"
    curve = shown + "?.data_source.data.y"
    first_norm = curve.format(1) + "[0]"
    new, same = [], []
    for seed in range(1, REPEATS + 1):
        typing = f"target.value = {seed}; target.dispatchEvent(new Event('change'))"
        changed = f"{first_norm} != {page.evaluate(first_norm)!r}"
        page.wait_for_timeout(1000)  # As a person would.
        new.append(harness.box(page, "Seed of X₀").evaluate(_STOPWATCH % (typing, changed)))
        page.wait_for_timeout(1500)
        same.append(_timed(page, "Run", curve.format(seed + 1) + ".length > 1"))
        expect(status(page)).to_contain_text("Finished")
    yield times_row("Whole run drawn after entering a new problem", new, 1)
    yield times_row("First curve after Run, same problem", same, 1)


def follow_the_slider(page: Page, server: Server) -> Iterator[Row]:
    """Drag Tolerance between 1e-3 and 1e-6 on example 1, and let go at either end."""
    visit(page, server)
    dragging.watch(page)
    first, second = defaultdict(list), defaultdict(list)
    for seed, end in enumerate(("1e-3", "1e-6") * REPEATS, 100):
        first[end].append(dragging.drag(page, end, seed))
        if len(second[end]) < 2:
            second[end].append(dragging.drag(page, end))
    for which, value, ends in ("first", "new", first), ("second", "known", second):
        rates = [drag.rate for drags in ends.values() for drag in drags]
        result = f"{statistics.median(rates):.1f}, at worst {min(rates):.1f}"
        yield f"Complete redraws a second in a problem's {which} drag", result, "4", min(rates) >= 4
        for end, drags in ends.items():
            delays = [drag.delay for drag in drags]
            yield times_row(f"Drawn after a release at {end}, a {value} value", delays, 0.4)


def edit_a_tableau(page: Page, server: Server) -> Iterator[Row]:
    """Time a new node until the conditions and the measured order show it, while runs follow."""
    visit(page, server, tab="Formulas", method="own")
    page.get_by_role("table", name="Order conditions").evaluate(
        "(table) => { window.watched = table.getRootNode() }"
    )
    harness.on_figure(page, "order", "(view) => { window.figure = view.model }")
    errors = "window.figure.renderers.find((r) => r.tags[0] == 'points:own').data_source.data.y[0]"
    times = []
    for node, order in [("3/4", 4), ("1/2", 3), ("0.75", 4), ("9/10", 3)] * 2:
        page.wait_for_timeout(1500)  # As a person would.
        typing = f"target.value = '{node}'; target.dispatchEvent(new Event('change'))"
        said = f"window.watched.textContent.includes('b: order {order}')"
        done = f"{said} && {errors} != {page.evaluate(errors)!r}"
        times.append(harness.box(page, "c₂").evaluate(_STOPWATCH % (typing, done)))
    yield times_row("Order conditions and measured order after a tableau's entry", times, 0.5)


def stop(page: Page, server: Server) -> Iterator[Row]:
    """Time Stop until the page says so."""
    for name, doing, settings in (
        ("while stepping", "Stepping", {"method": "exprb3", "n_steps": 100_000}),
        ("during a sparse LU, N = 42,875", "Factorising", {"benchmark": "convection_3d", "n0": 35}),
    ):
        visit(page, server, "", **settings)
        times = []
        for repeat in range(REPEATS):
            page.wait_for_timeout(3000)  # A killed worker's successor warms up.
            # Each problem is new, so that no worker has its factorisations.
            _set(page, "Final time", "t_final", (11 + repeat) / 100)
            button(page, "Run").click()
            expect(status(page)).to_contain_text(doing)
            times.append(_timed(page, "Stop", _SAYS % "Stopped"))
        yield times_row(f"Stop answered {name}", times, 0.5)


def long_run(page: Page, server: Server) -> Iterator[Row]:
    """Time a control that needs the server's answer, over and over during 10,000 steps."""
    visit(page, server, "Stepping", method="exprb43", fixed_steps="true", n_steps=10_000)
    box, times = page.get_by_label("Advanced"), []
    box.check()
    expect(page.get_by_label("Engine")).to_be_visible()
    while "Finished" not in status(page).text_content():
        done = "!!target.getRootNode().querySelector('[aria-label=Engine]') == target.checked"
        times.append(box.evaluate(_STOPWATCH % (_CLICK, done)))
    expect(status(page)).to_contain_text("10,000 steps")
    yield times_row(
        f"A click answered during 10,000 steps ({len(times)} clicks)", times or [math.inf], 1
    )


def memory(page: Page, server: Server, runs: int) -> Iterator[Row]:
    """Watch the resident memory over many runs, with a new problem for every other one."""
    visit(page, server, n0=70)  # From 4,000 states on, the solver factorises in threads.
    process, sizes = psutil.Process(server.process.pid), []
    for number in range(2, runs + 2):
        if number % 2:
            _set(page, "Seed of X₀", "seed", number)
        # A new seed may have started a run of its own, which takes a number.
        harness.run(page, 1 + int(harness.table(page, "Runs")[-1]["Run"].split()[0]))
        workers = max(worker.memory_info().rss for worker in server.workers())
        sizes.append((process.memory_info().rss / 1e6, workers / 1e6))
    # By then the table of runs and the workers' caches are full.
    early = max(runs // 5, 1)
    for name, column in (("server", 0), ("largest worker", 1)):
        before, after = (max(s[column] for s in part) for part in (sizes[:early], sizes[-early:]))
        result = f"{before:.0f} MB in the first {early}, {after:.0f} MB in the last {early}"
        title = f"Memory of the {name} over {runs} runs, N = 4,900"
        yield title, result, "+10%", after <= 1.1 * before


def _measure(page: Page, server: Server, args: argparse.Namespace) -> Iterator[Row]:
    if args.drag:
        yield from follow_the_slider(page, server)
        return
    yield from memory(page, server, args.runs)  # First: visitors who left would blur it.
    yield from follow_the_slider(page, server)
    yield from first_curve(page, server)
    yield from edit_a_tableau(page, server)
    yield from stop(page, server)
    yield from long_run(page, server)


def main() -> int:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100, help="50 or more show a trend")
    parser.add_argument("--drag", action="store_true", help="time only the Tolerance slider")
    args = parser.parse_args()
    with (
        tempfile.TemporaryDirectory() as folder,
        harness.panel_serve(folder) as server,
        sync_playwright() as playwright,
    ):
        status = print_table(_measure(new_page(launch(playwright)), server, args))
        server.check_log()
    return status


if __name__ == "__main__":
    sys.exit(main())

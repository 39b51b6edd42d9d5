"""What the benchmarks of the page share: their browser, and their table of results."""

import os
import shutil
import statistics
from collections.abc import Iterable

from playwright.sync_api import Browser, Page, Playwright, expect

from benchmarks.baselines import yardstick
from solver.spelling import spell_output
from tests.browser import harness

#: What was measured, the result, the target, and whether it is met.
Row = tuple[str, str, str, bool]


def launch(playwright: Playwright, name: str = "chromium") -> Browser:
    """Start headless Chromium."""
    expect.set_options(timeout=harness.TIMEOUT)
    chromium = (
        os.environ.get("RICCATI_EXPLORER_CHROMIUM")
        or shutil.which(name)
        or shutil.which("chromium")
    )
    return playwright.chromium.launch(executable_path=chromium, args=harness.QUIET)


def new_page(browser: Browser) -> Page:
    """Open a blank page, as a new visitor."""
    context = browser.new_context(viewport={"width": 1280, "height": 720})
    context.set_default_timeout(harness.TIMEOUT)
    return context.new_page()


def times_row(name: str, seconds: list[float], target: float | None = None) -> Row:
    """Return the median and the worst of some times. The worst must meet the target."""
    result = f"{statistics.median(seconds):.2f} s, at worst {max(seconds):.2f} s"
    return name, result, f"{target:g} s" if target else "", not target or max(seconds) <= target


def print_table(rows: Iterable[Row]) -> int:
    """Print each row as it comes. Returns 1 if a target is missed, and else 0."""
    spell_output()
    print(f"One yardstick: {yardstick():.2f} s. Times are medians, on {os.cpu_count()} cores.\n")
    print("| measure | result | target | met |\n|---|---|---|---|")
    missed = False
    for *cells, met in rows:
        verdict = "" if not cells[-1] else "yes" if met else "NO"
        print(f"| {' | '.join(cells)} | {verdict} |", flush=True)
        missed |= not met
    return int(missed)

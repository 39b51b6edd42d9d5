"""Time how closely the plots follow the Tolerance slider. Part of `benchmarks.dashboard`."""

import time
from typing import NamedTuple

from playwright.sync_api import Page, expect

from tests.browser import harness

#: Seconds of one way between 1e-6 and 1e-3, and of one drag, which ends at the far end.
ONE_WAY = 1.25
DRAG = 3 * ONE_WAY
#: The slider's stops between those two, and the seconds between two moves of the mouse.
STOPS = 30
MOUSE_PERIOD = 0.03

# Notes each frame that is the first with a new whole run in all the plots of its steps.
_WATCH = """(figures) => {
    window.redraws = []
    const steps = (figure) => figure.renderers.find((r) => r.visible && r.tags[0] == "steps:1")
    const whole = (figure) => steps(figure).data_source.data.x.at(-1) == 0.1
    let seen = steps(figures[0]).name
    const look = () => {
        const name = steps(figures[0]).name
        if (name != seen && figures.every((f) => steps(f).name == name && whole(f))) {
            seen = name
            // Bokeh paints in the frame that it has asked for, and that ends before this does.
            requestAnimationFrame(() => setTimeout(() => redraws.push([performance.now(), name])))
        }
    }
    for (const renderer of figures.flatMap((figure) => figure.renderers)) {
        renderer.data_source.properties.data.change.connect(() => setTimeout(look))
    }
    addEventListener("pointerup", (event) => { window.released = event.timeStamp }, true)
}"""
_CHARTS = "norm", "step_size", "local_error", "rank"


class Drag(NamedTuple):
    """Complete redraws a second, and the seconds from the release until its value is drawn."""

    rate: float
    delay: float


def watch(page: Page) -> None:
    """Start noting the redraws of a page that shows example 1."""
    charts = f"{list(_CHARTS)}.map((key) => ({harness.FIGURE})(key).model)"
    page.evaluate(f"({_WATCH})({charts})")


def drag(page: Page, end: str, seed: int | None = None) -> Drag:
    """Drag to and fro, and let go on first arriving at `end`, which is "1e-3" or "1e-6".

    A new `seed` makes a problem of which the server has no run but that at the drag's start.
    """
    other = "1e-3" if end == "1e-6" else "1e-6"
    harness.enter(page, "Tolerance", other)
    expect(harness.status(page)).to_contain_text(f"tol {other}: ")
    if seed is not None:
        harness.enter(page, "Seed of X₀", seed)
        expect(page.get_by_role("table", name="Runs")).to_contain_text(f"seed = {seed}")
    expect(harness.status(page)).to_contain_text("true error")
    page.wait_for_timeout(500)
    move = harness.grab(page, "Tolerance")
    direction = -1 if end == "1e-6" else 1
    first = page.evaluate("performance.now()")
    start = time.monotonic()
    while (elapsed := time.monotonic() - start) < DRAG:
        way = elapsed / ONE_WAY % 2
        move(direction * round((STOPS - 1) * min(way, 2 - way)))
        time.sleep(MOUSE_PERIOD)
    move(direction * STOPS)
    page.mouse.up()
    page.wait_for_timeout(1000)  # Asking the page would slow it.
    expect(harness.status(page)).to_contain_text(f"tol {end}: ")
    released, redraws = page.evaluate("[released, redraws]")
    during = sum(first <= when <= released for when, _ in redraws)
    last, name = redraws[-1]
    assert name.endswith(end), name
    return Drag(1000 * during / (released - first), max(last - released, 0) / 1000)

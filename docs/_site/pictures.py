"""Make the pictures in docs/images from the real page: ``make pictures``."""

import base64
import io
import math
import shutil
import tempfile
import time
from itertools import pairwise
from pathlib import Path

from PIL import Image
from playwright.sync_api import Page, expect, sync_playwright

from tests.browser import harness

IMAGES = Path(__file__).parents[1] / "images"
#: Seconds of the drag, and the slider's stops that it covers either way: two decades and one.
DRAG = 6.0
LOOSER, TIGHTER = 20, 10
#: Frames that lie closer, in seconds, are left out.
FRAME = 0.08
MAX_BYTES = 2_000_000

# A screencast has no pointer.
_POINTER = """() => {
    const ring = document.body.appendChild(document.createElement("div"))
    ring.style.cssText = `position: fixed; z-index: 9999; width: 34px; height: 34px; left: -99px;
        translate: -50% -50%; border-radius: 50%; background: #E69F0066; pointer-events: none`
    const follow = (e) => Object.assign(ring.style, {left: `${e.x}px`, top: `${e.y}px`})
    addEventListener("pointermove", follow, true)
}"""


def record_drag(page: Page) -> list[tuple[float, bytes]]:
    """Drag Tolerance beside a kept run, and return each frame with its time."""
    frames = []
    screen = page.context.new_cdp_session(page)

    def note(frame: dict) -> None:
        frames.append((frame["metadata"]["timestamp"], base64.b64decode(frame["data"])))
        screen.send("Page.screencastFrameAck", {"sessionId": frame["sessionId"]})

    harness.button(page, "Keep").click()
    page.evaluate(_POINTER)
    move = harness.grab(page, "Tolerance")
    page.wait_for_timeout(1500)
    screen.on("Page.screencastFrame", note)
    screen.send("Page.startScreencast", {"format": "png"})
    start = time.monotonic()
    while (share := (time.monotonic() - start) / DRAG) < 1:
        swing = math.sin(2.5 * math.pi * share)
        move(round(swing * (LOOSER if swing > 0 else TIGHTER)))
        page.wait_for_timeout(40)
    page.mouse.up()
    page.wait_for_timeout(2000)
    screen.send("Page.stopScreencast")
    return frames


def save_gif(frames: list[tuple[float, bytes]], path: Path) -> None:
    """Write the frames at the speed at which they came."""
    kept = list({int(when / FRAME): (when, data) for when, data in frames}.values())
    durations = [max(20, round(1000 * (b - a))) for (a, _), (b, _) in pairwise(kept)]
    images = [Image.open(io.BytesIO(data)).convert("RGB") for _, data in kept]
    palette = images[-1].quantize(256, Image.Quantize.FASTOCTREE)
    first, *rest = (image.quantize(palette=palette, dither=Image.Dither.NONE) for image in images)
    first.save(path, save_all=True, append_images=rest, duration=[*durations, 1500], loop=0)
    if path.stat().st_size > MAX_BYTES:
        raise SystemExit(f"{path.name} is over {MAX_BYTES:,} bytes. Shorten DRAG.")


def main() -> None:
    """Write the animation and the picture of the Control tab."""
    expect.set_options(timeout=harness.TIMEOUT)
    with (
        tempfile.TemporaryDirectory() as folder,
        harness.panel_serve(folder) as server,
        sync_playwright() as playwright,
    ):
        chromium = shutil.which("chromium") or shutil.which("chromium-headless-shell")
        browser = playwright.chromium.launch(executable_path=chromium, args=harness.QUIET)
        page = browser.new_page(viewport={"width": 1280, "height": 720})
        harness.visit(page, server)
        save_gif(record_drag(page), IMAGES / "dragging.gif")
        harness.visit(page, server, benchmark="pendulum", tab="control")
        page.wait_for_timeout(2000)
        page.screenshot(path=IMAGES / "control.png")


if __name__ == "__main__":
    main()

"""What `riccati-explorer` sends, and to whom."""

import asyncio
import gzip
import re
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from urllib.request import Request, urlopen

import bokeh
import numpy as np
from playwright.sync_api import expect

import solver
from benchmarks.light_visitor import LightVisitor
from tests.browser.harness import metered_command, plotted, status, visit


async def curves(url, *links):
    async def curve(settings):
        visitor = LightVisitor(url, settings)
        await visitor.arrive([])
        await visitor.until(lambda: "true error" in visitor.status())
        # The status line and the plot need not come in one message.
        steps = int(re.findall(r"(\d+) steps", visitor.status())[0])
        await visitor.until(lambda: visitor.curve()[1].size == steps)
        visitor.leave()
        return visitor.curve()[1], "earlier" in visitor.status()

    return await asyncio.wait_for(asyncio.gather(*map(curve, links)), 90)


def test_the_page_is_small_is_cached_and_comes_with_each_visitors_own_run(browser, tmp_path):
    with metered_command(tmp_path) as (server, relay, sent), browser.new_context() as context:
        page = context.new_page()  # The fixture's routing would turn the cache off.
        visit(page, relay, n0=5)
        assert 1e6 < sum(sent) < 2e6
        drawn = plotted(page, "norm")["steps:1"]["y"]
        sent.clear()
        asked = []
        page.on("request", lambda request: asked.append(request))
        visit(page, relay, n0=5)
        expect(status(page)).to_contain_text("Finished earlier")
        assert sum(sent) < 2e5 and plotted(page, "norm")["steps:1"]["y"] == drawn
        files = [request.response() for request in asked if "/static/" in request.url]
        assert files and all("max-age" in file.headers["cache-control"] for file in files)

        url = server.url.replace("/app", "/static/js/bokeh.min.js")
        script = (Path(bokeh.__file__).parent / "server/static/js/bokeh.min.js").read_bytes()
        with urlopen(url) as plain, urlopen(Request(url, None, {"Accept-Encoding": "gzip"})) as z:
            assert plain.read() == gzip.decompress(z.read()) == script
            for response in plain, z:  # A newer Panel names it a second time.
                assert set(response.headers["Vary"].split(", ")) == {"Accept-Encoding"}

        with ThreadPoolExecutor() as thread:  # Playwright has this thread's event loop.
            same, other = thread.submit(
                asyncio.run, curves(server.url, {"n0": 5}, {"n0": 4})
            ).result()
        np.testing.assert_array_equal(same[0], drawn)
        expected = solver.solve(solver.benchmarks.advection_diffusion(4), atol=1e-5)
        np.testing.assert_allclose(other[0], expected.norms[1:])
        assert (same[1], other[1]) == (True, False)
        server.check_log()

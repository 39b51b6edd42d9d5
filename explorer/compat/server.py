"""Patches for a page that a server keeps up to date."""

import asyncio
import gc
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from functools import cache
from importlib import import_module
from typing import Any

import panel as pn
import param
from bokeh.settings import settings

from explorer.compat import guarded

_changing = threading.RLock()


def is_served() -> bool:
    """Whether a server is building a visitor's page. `pn.state.served` works only in its script."""
    return pn.state.curdoc is not None and pn.state.curdoc.session_context is not None


def event_loop() -> asyncio.AbstractEventLoop | None:
    """Return the server's or the kernel's loop. Panel 1.12 calls back from other threads."""
    with suppress(RuntimeError):
        return asyncio.get_running_loop()
    page: Any = pn.state.curdoc
    with suppress(AttributeError):
        loop = page.session_context.server_context.application_context.io_loop
        return getattr(loop, "asyncio_loop", loop)
    return None


@contextmanager
def batch() -> Iterator[None]:
    """Make changes with no other thread in between, and send them to the browser as one message."""
    # Panel drops what it holds for a page that is still loading.
    with _changing, pn.io.hold() if pn.state.loaded else nullcontext():
        yield


@cache
@guarded("a finished run may look unfinished until the page next changes")
def send_every_update() -> None:
    """Mend a race in `panel.io.document._dispatch_msgs` of Panel 1.9 and 1.10; 1.11 has none.

    When a write ends, Panel clears the flag that an update queued meanwhile needs to be sent.
    That update then waits for another, which after the last never comes.
    """
    release = ".".join(pn.__version__.split(".")[:2])
    queue_name = {"1.9": "_WRITE_MSGS", "1.10": "_WRITE_EVENTS"}.get(release)
    if queue_name is None:
        return
    document: Any = import_module("panel.io.document")
    queues = getattr(document, queue_name)
    flags = document._WRITE_BLOCK
    send = document._dispatch_msgs

    async def send_all(page: Any) -> None:
        if queues.get(page):
            flags[page] = True
        await send(page)

    document._dispatch_msgs = send_all


@cache
def tune_the_server() -> None:
    """Spare its whole process the work that would be the same for every visitor."""
    gc.freeze()  # Walking all that is imported stalls a drag for 0.2 s.
    gc.set_threshold(50_000)  # Collecting less often saves a tenth of the time for each visitor.
    settings.perform_document_validation = False
    settings.perform_error_diagnostics = False
    remember_bundles()


@guarded("pages are slower to build")
def remember_bundles() -> None:
    """Look for a component's files once for each class, in Panel 1.9 to 1.12.

    Panel searches the disk for those of all Material components, several times for every page.
    Without this, the last of a class of 100 waits almost the 15 s that its benchmark allows.
    """
    panels = vars(import_module("panel.custom").ReactiveESM)
    materials = vars(import_module("panel_material_ui.base").MaterialComponent)
    lookups = panels["_bundle_path"], panels["_bundle_css"], materials["_bundle_css"]
    resources: Any = import_module("panel.io.resources")
    if not pn.config.autoreload:
        resources._is_subpath = cache(resources._is_subpath)
        for lookup in lookups:
            lookup.f = cache(lookup.f)


@guarded("the runs of visitors who have left may stay in memory")
def release_page(page: Any) -> None:
    """Unlink a `Page` of panel-material-ui 0.16 and 0.17 from the global `pn.state.busy`.

    That link keeps every page alive for good, and sends each visitor's activity to all others.
    """
    page.param.busy.readonly = page.param.busy.constant = False
    page.busy = param.rx(False)  # A plain value would leave the old link's watcher behind.

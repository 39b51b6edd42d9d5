"""Patches for notebooks: no network, small outputs, and live from the start.

All are for Panel 1.9 to 1.12, with panel-material-ui 0.16 to 0.18.
"""

import inspect
import json
import time
import weakref
from contextlib import nullcontext
from importlib import import_module
from pathlib import Path
from typing import Any

import holoviews as hv
import panel as pn
from bokeh.models.ui.ui_element import UIElement
from tornado.ioloop import IOLoop

from explorer.compat import guarded

#: The CSS class of our own HTML, by which an output is known to hold one of the views.
OWN_CLASS = "own"
#: Seconds for which updates are collected: a judgement, far below Jupyter's 1,000 a second.
_PAUSE = 0.03
_LOADER = "export default (await import(window.riccatiExplorerWidgets)).default"
#: The cell whose output holds the libraries, and its execution count at that time.
_home: dict[str, Any] = {}


def load_libraries(shell: Any) -> None:
    """Put the JavaScript into the running cell's output, unless an output holds it already."""
    cell = shell.kernel.get_parent().get("metadata", {}).get("cellId")
    # Running that cell again clears its output, and a reloaded page would then find nothing.
    cleared = cell and cell == _home.get("cell") and shell.execution_count != _home["count"]
    if _home and not cleared:
        return
    if not _home:
        _home["bundle"] = share_bundle()
        inline_styles()
        use_outboxes()
    _home.update(cell=cell, count=shell.execution_count)
    script = Path(__file__).with_suffix(".js").read_text(encoding="utf-8")
    bundle = json.dumps(_home["bundle"])
    shell.display_pub.publish({"application/javascript": f"({script})({bundle})"})
    pn.config.inline = True  # type: ignore[misc]
    hv.extension("bokeh", inline=True, logo=False)  # This loads Panel too.


@guarded("notebooks grow by megabytes with each widget")
def share_bundle() -> str | None:
    """Return the Material library, and give its widgets a pointer to it in place of a copy.

    Offline, `MaterialComponent._get_model` puts all 1.4 MB of it into every widget.
    """
    base = import_module("panel_material_ui.base")
    bundle = base.BUNDLE_PATH.read_text(encoding="utf-8")
    original = base.MaterialComponent._get_model

    def get_model(self: Any, *args: Any, **kwargs: Any) -> Any:
        model = original(self, *args, **kwargs)
        with guarded("this widget carries its own library"):
            if model.esm == bundle:
                model.esm = _LOADER
        return model

    base.MaterialComponent._get_model = get_model
    return bundle


@guarded("plots in a notebook fetch their style sheets from the network")
def inline_styles() -> None:
    """Inline Panel's style sheets in `Viewable._render_model`, where HoloViews gets them too.

    Panel does it only in `_repr_mimebundle_`, which a HoloViews plot does not pass through.
    """
    inline = import_module("panel.io.notebook").patch_inline_stylesheets
    original = pn.viewable.Viewable._render_model

    def render_model(*args: Any, **kwargs: Any) -> Any:
        model = original(*args, **kwargs)
        with (
            guarded("this plot fetches its style sheets from the network"),
            # Unless it is frozen, Bokeh walks the whole document again for each part.
            model.document.models.freeze() if model.document else nullcontext(),
        ):
            for part in model.references():
                if pn.config.inline and isinstance(part, UIElement):
                    inline(part)
        return model

    pn.viewable.Viewable._render_model = render_model  # type: ignore[method-assign]


class _Outbox:
    """Joins an output's updates into few messages, and keeps them until it has connected.

    Panel expects an output to be at rest until the browser has drawn it. It would send a run's
    early updates out of order, and so many that Jupyter's rate limit drops some.
    """

    def __init__(self, comm: Any, send: Any) -> None:
        self._comm = comm
        self._write = send
        self._message: Any = None
        self._sent = 0.0
        _ = comm._comm, comm._on_open  # Fails here, under the guard, if either is gone.
        comm._on_open = self._greet

    def add(self, message: Any) -> None:
        if self._message is None:
            self._message = message
            IOLoop.current().call_later(_PAUSE, self._send)
        else:
            self._message.content["events"] += message.content["events"]
        # No timer fires while a cell waits for the solver.
        if time.monotonic() > self._sent + 4 * _PAUSE:
            self._send()

    def _greet(self, _message: Any) -> None:
        self._comm.send(metadata={"msg_type": "Ready"})  # Any message shows that Python is there.
        self._send()

    def _send(self) -> None:
        if self._message is not None and self._comm._comm:
            message, self._message = self._message, None
            self._sent = time.monotonic()
            self._write(self._comm, message)


def _connect_once(manager: Any) -> None:
    """Answer only the first page that shows an output, and mark the output for notebook.js.

    A reloaded page draws the output as it was made. Panel would connect to it and send only the
    changes from then on, so that old fields and empty plots would stand under a new status.
    """
    client = pn.state._comm_manager._comms[manager.client_comm_id]
    connect = client._on_open
    register = client.manager.register_target

    def on_open(message: Any) -> None:
        register(client.id, lambda *_: None)
        connect(message)

    client._on_open = on_open
    manager.tags = [OWN_CLASS]


@guarded("live plots in a notebook may miss updates")
def use_outboxes() -> None:
    """Give an `_Outbox` to each output that holds one of the views. Others stay as they are."""
    outboxes: weakref.WeakKeyDictionary[Any, _Outbox] = weakref.WeakKeyDictionary()
    channel: Any = import_module("panel.io.notebook")
    render = pn.viewable.render_mimebundle
    diff = channel.diff
    send = channel.send
    inspect.signature(render).bind_partial(model=None, doc=None, comm=None)
    inspect.signature(diff).bind(None, binary=False)

    def render_output(model: Any, doc: Any, comm: Any, *args: Any, **kwargs: Any) -> Any:
        if any(OWN_CLASS in getattr(part, "css_classes", ()) for part in model.references()):
            with guarded("this output may miss updates"):
                outboxes[doc] = _Outbox(comm, send)
                _connect_once(args[0])
        return render(model, doc, comm, *args, **kwargs)

    def collect(doc: Any, *args: Any, **kwargs: Any) -> Any:
        if doc not in outboxes:
            return diff(doc, *args, **kwargs)
        if (message := diff(doc, **kwargs | {"binary": False})) is not None:
            outboxes[doc].add(message)
            # Panel 1.12 collects the events itself, and forgets only those that it has sent.
            getattr(doc, "_panel_notebook_patches", [[]])[-1].clear()
        return None

    pn.viewable.render_mimebundle = render_output  # type: ignore[assignment]
    channel.diff = collect

"""Where Panel's internals have changed, a patch warns and leaves Panel as it is."""

import gc
import weakref
from importlib import import_module
from types import SimpleNamespace

import panel as pn
import pytest
from bokeh.document import Document
from panel.io import document
from panel.io import notebook as channel

from explorer import Explorer, StatusLine
from explorer.compat import notebook, server

base = import_module("panel_material_ui.base")
REPLACED = [
    (document, "_dispatch_msgs"),
    (base.MaterialComponent, "_get_model"),
    (pn.viewable.Viewable, "_render_model"),
    (pn.viewable, "render_mimebundle"),
    (channel, "diff"),
]
NEEDED = [
    (server.send_every_update.__wrapped__, document, "_dispatch_msgs"),
    (server.send_every_update.__wrapped__, document, "_WRITE_BLOCK"),
    (server.send_every_update.__wrapped__, document, "_WRITE_MSGS"),
    (server.remember_bundles, import_module("panel.io.resources"), "_is_subpath"),
    (notebook.share_bundle, base, "BUNDLE_PATH"),
    (notebook.share_bundle, base, "MaterialComponent"),
    (notebook.inline_styles, channel, "patch_inline_stylesheets"),
    (notebook.inline_styles, pn.viewable.Viewable, "_render_model"),
    (notebook.use_outboxes, pn.viewable, "render_mimebundle"),
    (notebook.use_outboxes, channel, "diff"),
    (notebook.use_outboxes, channel, "send"),
]


def internals():
    return [getattr(owner, name) for owner, name in REPLACED]


@pytest.fixture
def restored(monkeypatch):
    """Undo the patches that a test applies."""
    for owner, name in REPLACED:
        monkeypatch.setattr(owner, name, getattr(owner, name))


@pytest.mark.parametrize(("patch", "owner", "name"), NEEDED)
def test_a_missing_name_gives_a_warning_and_a_working_view(patch, owner, name):
    before = internals()
    with pytest.MonkeyPatch.context() as newer:
        newer.setattr(pn, "__version__", "1.9.99")
        newer.setattr(document, "_WRITE_MSGS", {}, raising=False)
        for parent in getattr(owner, "__mro__", [owner]):
            if name in vars(parent):
                newer.delattr(parent, name)
        with pytest.warns(RuntimeWarning, match=f"does not fit Panel.*{name}"):
            patch()
    assert internals() == before
    assert StatusLine().__panel__().get_root().children


def test_a_changed_signature_gives_a_warning(restored, monkeypatch):
    monkeypatch.setattr(channel, "diff", lambda doc: None)
    before = internals()
    with pytest.warns(RuntimeWarning, match="may miss updates"):
        notebook.use_outboxes()
    assert internals() == before


def test_an_output_with_another_kind_of_channel_is_still_shown(restored, monkeypatch):
    monkeypatch.setattr(pn.viewable, "render_mimebundle", lambda model, doc, comm: "shown")
    notebook.use_outboxes()
    model = StatusLine().__panel__().get_root()
    with pytest.warns(RuntimeWarning, match="this output may miss updates"):
        assert pn.viewable.render_mimebundle(model, Document(), object()) == "shown"


def test_only_the_first_page_that_shows_an_output_is_answered(monkeypatch):
    answered, targets = [], {}
    kernel = SimpleNamespace(register_target=targets.__setitem__)
    client = SimpleNamespace(id="output", manager=kernel, _on_open=answered.append)
    targets["output"] = lambda _comm, message: client._on_open(message)
    monkeypatch.setitem(pn.state._comm_manager._comms, "output", client)
    notebook._connect_once(SimpleNamespace(client_comm_id="output"))
    for page in "first", "reloaded":
        targets["output"](None, page)
    assert answered == ["first"]


def test_a_page_without_a_busy_flag_gives_a_warning():
    with pytest.warns(RuntimeWarning, match="stay in memory"):
        server.release_page(SimpleNamespace(param=SimpleNamespace()))


def test_a_page_that_is_gone_leaves_nothing_in_memory():
    app = Explorer(autorun=False)
    app.__panel__()
    state = weakref.ref(app.state)
    del app
    gc.collect()
    assert state() is None

"""Makes the views work in a notebook with no network, and keeps their outputs small."""

import json
from typing import Any

import panel as pn
from panel_material_ui.base import BUNDLE_PATH, MaterialComponent

_GLOBAL = "riccatiExplorerWidgets"
_LOADER = f"export default (await import(window.{_GLOBAL})).default"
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
        _share_bundle()
    _home.update(cell=cell, count=shell.execution_count)
    source = json.dumps(BUNDLE_PATH.read_text(encoding="utf-8"))
    blob = f'new Blob([{source}], {{type: "text/javascript"}})'
    shell.display_pub.publish(
        {"application/javascript": f"window.{_GLOBAL} ??= URL.createObjectURL({blob})"}
    )
    pn.extension(inline=True)


def _share_bundle() -> None:
    """Offline, every Material widget carries the whole library of 1.4 MB. Give it a pointer."""
    original = MaterialComponent._get_model

    def get_model(
        self: Any, doc: Any, root: Any = None, parent: Any = None, comm: Any = None
    ) -> Any:
        model = original(self, doc, root, parent, comm)
        if (
            comm is not None
            and model.bundle not in (None, "url")
            and self._bundle_path == BUNDLE_PATH
        ):
            model.esm = _LOADER
        return model

    MaterialComponent._get_model = get_model  # type: ignore[method-assign]

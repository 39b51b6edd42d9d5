"""Patches that let a server build more pages a second. They hold for its whole process.

All are for Bokeh 3.9 and Panel 1.9 to 1.11.
"""

import gc
from functools import cache
from importlib import import_module
from typing import Any

import panel as pn
from bokeh.settings import settings

from explorer.compat import guarded

_SLOWER = "pages are slower to build"


@cache
def tune_the_server() -> None:
    """Spare it the work that would be the same for every visitor."""
    gc.freeze()  # Walking all that is imported stalls a drag for 0.2 s.
    settings.perform_document_validation = False
    settings.perform_error_diagnostics = False
    remember_bundles()
    remember_definitions()
    spare_parameters()
    skip_defaults()


@guarded(_SLOWER)
def remember_bundles() -> None:
    """Look for a component's files once for each class.

    Panel searches the disk for those of all Material components, several times for every page.
    """
    panels = vars(import_module("panel.custom").ReactiveESM)
    materials = vars(import_module("panel_material_ui.base").MaterialComponent)
    lookups = panels["_bundle_path"], panels["_bundle_css"], materials["_bundle_css"]
    resources: Any = import_module("panel.io.resources")
    if not pn.config.autoreload:
        resources._is_subpath = cache(resources._is_subpath)
        for lookup in lookups:
            lookup.f = cache(lookup.f)


@guarded(_SLOWER)
def remember_definitions() -> None:
    """Encode each class of component once. Every page gets those of all that Panel knows."""
    encoders = import_module("bokeh.core.serialization").Serializer._encoders
    metaclass = import_module("bokeh.core.has_props").MetaHasProps
    encode = encoders[metaclass]
    known: dict[type, tuple[Any, Any]] = {}

    def definition(cls: type, serializer: Any) -> Any:
        if cls in known:
            serializer.add_ref(cls, known[cls][0])
            return known[cls][1]
        before = len(serializer._references)
        encoded = encode(cls, serializer)
        if len(serializer._references) == before + 1:  # Else it defines others within itself.
            known[cls] = serializer.get_ref(cls), encoded
        return encoded

    encoders[metaclass] = definition


@guarded(_SLOWER)
def spare_parameters() -> None:
    """Let Panel read a component's declarations of parameters without copying them.

    Param gives an object its own copy of each at the first ``param[name]``.
    """
    component = import_module("panel.custom").ReactiveESM
    _ = component._param__private.disable_instance_params

    def sparing(method: Any) -> Any:
        def read(self: Any, *args: Any) -> Any:
            private = type(self)._param__private
            before, private.disable_instance_params = private.disable_instance_params, True
            try:
                return method(self, *args)
            finally:
                private.disable_instance_params = before

        return read

    methods = component._get_properties, component._get_children
    component._get_properties, component._get_children = map(sparing, methods)


@guarded(_SLOWER)
def skip_defaults() -> None:
    """Look for models only among the values that a model holds, and not in all its properties.

    Bokeh also asks for a model's theme at every read, by raising an exception.
    """
    util: Any = import_module("bokeh.model.util")
    has_props = import_module("bokeh.core.has_props").HasProps
    visit = util.visit_value_and_its_immediate_references
    visit_all = util.visit_immediate_value_references

    def visit_held(model: Any, visitor: Any) -> None:
        if not isinstance(model, has_props) or model.themed_values():
            return visit_all(model, visitor)
        names = model.properties_with_refs()
        for name, value in (model._unstable_default_values | model._property_values).items():
            if name in names and not (isinstance(value, list | dict) and not value):
                visit(value, visitor)

    util.visit_immediate_value_references = visit_held
    has_props.themed_values = lambda model: model.__dict__.get("__themed_values__")

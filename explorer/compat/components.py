"""Patches that make Panel's components quicker to build. All are for Panel 1.9 to 1.11."""

from functools import cache, wraps
from importlib import import_module
from typing import Any

import panel as pn

from explorer.compat import guarded


@cache
@guarded("pages are slower to build")
def remember_files() -> None:
    """Look for a component's files once for each class, and not thousands of times a page."""
    if pn.config.autoreload:
        return
    resources: Any = import_module("panel.io.resources")
    is_subpath = cache(resources._is_subpath)
    owner = import_module("panel.custom").ReactiveESM
    for found in [vars(owner)[name] for name in ("_bundle_path", "_bundle_css")]:
        found.f = cache(found.f)
    resources._is_subpath = is_subpath


@cache
@guarded("pages are slower to build")
def spare_parameters() -> None:
    """Let Panel read the declarations of a component's parameters without copying them.

    Param gives an object its own copy at the first ``param[name]``, unless it is being initialised.
    """
    owner = import_module("panel.custom").ReactiveESM

    def reading(method: Any) -> Any:
        @wraps(method)
        def read(self: Any, *args: Any) -> Any:
            private = type(self)._param__private
            before, private.disable_instance_params = private.disable_instance_params, True
            try:
                return method(self, *args)
            finally:
                private.disable_instance_params = before

        return read

    owner._get_properties = reading(owner._get_properties)
    owner._get_children = reading(owner._get_children)

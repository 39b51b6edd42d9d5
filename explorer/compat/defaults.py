"""A patch that makes Bokeh's models quicker to build, to walk and to send."""

from functools import cache
from importlib import import_module
from typing import Any

from explorer.compat import guarded


@cache
@guarded("pages are slower to build")
def remember_defaults() -> None:
    """Work out a property's constant default once for each class, in Bokeh 3.9.

    `PropertyDescriptor` looks it up, copies and validates it at every read, and Bokeh reads most
    properties of every model whenever a document gains or loses one.
    """
    descriptor = import_module("bokeh.core.property.descriptors").PropertyDescriptor
    work_out = descriptor._get_default
    judge = descriptor.has_unstable_default
    constants: dict[tuple[Any, type], Any] = {}
    unstable: dict[tuple[Any, type], bool] = {}

    def has_unstable_default(self: Any, model: Any) -> bool:
        key = self, type(model)
        if key not in unstable:
            unstable[key] = judge(self, model)
        return unstable[key]

    def get_default(self: Any, model: Any) -> Any:
        key = self, type(model)
        if self.name in vars(model).get("__themed_values__", ()):
            return work_out(self, model)
        if key in constants:
            return constants[key]
        value = work_out(self, model)
        if isinstance(value, str | int | float | None) and not has_unstable_default(self, model):
            constants[key] = value
        return value

    descriptor._get_default = get_default
    descriptor.has_unstable_default = has_unstable_default


@cache
@guarded("pages are slower to build")
def skip_defaults() -> None:
    """Read only the values that a model holds, when Bokeh 3.9 looks for models in it or sends it.

    Bokeh reads every property for either, and a constant default matters to neither.
    """
    util: Any = import_module("bokeh.model.util")
    has_props = import_module("bokeh.core.has_props").HasProps
    visit_all = util.visit_immediate_value_references
    visit = util.visit_value_and_its_immediate_references
    query_all = has_props.query_properties_with_values

    def held(model: Any) -> set[str]:
        return {*model._property_values, *model._unstable_default_values, *themed(model)}

    def themed(model: Any) -> Any:
        return vars(model).get("__themed_values__", ())

    def visit_held(model: Any, visitor: Any) -> None:
        if not isinstance(model, has_props) or themed(model):
            return visit_all(model, visitor)
        names = model.properties_with_refs()
        for values in model._property_values, model._unstable_default_values:
            for name, value in values.items():
                if name in names:
                    visit(value, visitor)

    def query_held(model: Any, query: Any, *, include_defaults: bool = True, **more: Any) -> Any:
        if include_defaults:
            return query_all(model, query, **more)
        names = held(model)
        return query_all(
            model, lambda p: p.name in names and query(p), include_defaults=False, **more
        )

    util.visit_immediate_value_references = visit_held
    has_props.query_properties_with_values = query_held

"""Patches that make Bokeh's models quicker to build, to walk and to send. All are for Bokeh 3.9.

A page has hundreds of models, with dozens of properties each, and nearly all keep their defaults.
"""

from functools import cache
from importlib import import_module
from typing import Any

from explorer.compat import guarded

_PLAIN = str, int, float, type(None)


def _themed_values(model: Any) -> dict[str, Any] | None:
    return model.__dict__.get("__themed_values__")


@cache
@guarded("pages are slower to build")
def remember_defaults() -> None:
    """Work out a property's constant default once for each class.

    `PropertyDescriptor` looks it up, copies and validates it at every read, and asks for the
    model's theme by raising an exception.
    """
    descriptor = import_module("bokeh.core.property.descriptors").PropertyDescriptor
    has_props = import_module("bokeh.core.has_props").HasProps
    work_out = descriptor._get_default
    judge = descriptor.has_unstable_default
    constants: dict[tuple[Any, type], Any] = {}

    def get_default(self: Any, model: Any) -> Any:
        key = self, type(model)
        if self.name in (_themed_values(model) or ()):
            return work_out(self, model)
        if key in constants:
            return constants[key]
        value = work_out(self, model)
        if isinstance(value, _PLAIN) and not judge(self, model):
            constants[key] = value
        return value

    descriptor._get_default = get_default
    has_props.themed_values = _themed_values


@cache
@guarded("pages are slower to build")
def skip_defaults() -> None:
    """Touch only the values that a model holds, when it is built, searched for models, or sent.

    `HasProps` goes through all its properties for each of these.
    """
    util: Any = import_module("bokeh.model.util")
    has_props = import_module("bokeh.core.has_props").HasProps
    model_class = import_module("bokeh.model").Model
    container = import_module("bokeh.core.property.wrappers").PropertyValueContainer
    unset = import_module("bokeh.core.property.singletons")
    visit_any = util.visit_value_and_its_immediate_references
    visit_all = util.visit_immediate_value_references
    query_all = has_props.query_properties_with_values
    build_all = has_props.__init__
    #: By class, the defaults that must be made at once. Empty lists and the like are made on use.
    eager: dict[type, list[Any]] = {}

    def build(model: Any, **values: Any) -> None:
        if type(model) not in eager:
            build_all(model, **values)
            made = {n: d.instance_default(model) for n, d in _unstable(model).items()}
            lazy = [
                name for name, value in made.items() if isinstance(value, container) and not value
            ]
            eager[type(model)] = [model.lookup(name) for name in made if name not in lazy]
            return
        super(has_props, model).__init__()
        vars(model).update(
            _property_values={}, _unstable_default_values={}, _unstable_themed_values={}
        )
        for name, value in values.items():
            if value is not unset.Undefined and value is not unset.Intrinsic:
                setattr(model, name, value)
        for descriptor in eager[type(model)]:
            descriptor._get(model)
        model._initialized = True

    def visit(value: Any, visitor: Any) -> None:
        if isinstance(value, model_class):
            visitor(value)
        elif isinstance(value, list | tuple | dict):
            for item in (*value, *value.values()) if isinstance(value, dict) else value:
                if not isinstance(item, _PLAIN):
                    visit(item, visitor)
        elif not isinstance(value, _PLAIN):
            visit_any(value, visitor)

    def visit_held(model: Any, visitor: Any) -> None:
        if not isinstance(model, has_props) or _themed_values(model):
            return visit_all(model, visitor)
        names = model.properties_with_refs()
        for name, value in (model._unstable_default_values | model._property_values).items():
            if name in names:
                visit(value, visitor)

    def query_held(model: Any, query: Any, *, include_defaults: bool = True, **more: Any) -> Any:
        if include_defaults or _themed_values(model):
            return query_all(model, query, include_defaults=include_defaults, **more)
        made = model._unstable_default_values
        held = {*model._property_values, *(n for n in made if not isinstance(made[n], container))}
        descriptors = (model.lookup(n) for n in model.properties(_with_props=True) if n in held)
        return {found.name: found.get_value(model) for found in descriptors if query(found)}

    has_props.__init__ = build
    has_props.query_properties_with_values = query_held
    util.visit_immediate_value_references = visit_held


def _unstable(model: Any) -> dict[str, Any]:
    return {d.name: d for d in model.descriptors() if d.has_unstable_default(model)}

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
        if self.name in (model.themed_values() or ()):
            return work_out(self, model)
        if key in constants:
            return constants[key]
        value = work_out(self, model)
        if isinstance(value, str | int | float | None) and not has_unstable_default(self, model):
            constants[key] = value
        return value

    descriptor._get_default = get_default
    descriptor.has_unstable_default = has_unstable_default

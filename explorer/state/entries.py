"""Keeps what a visitor has entered for one model while they look at another."""

from collections.abc import Mapping
from typing import Any

from explorer.request import OwnModel
from explorer.state.declarations import COMMON, NARROWED, belongs_to_model
from explorer.state.settings import Settings
from explorer.state.values import to_text

#: A visitor's own models to which Back can return. An upload may be large, so they are few.
_MAX_MODELS = 4


class Entries:
    """The values that the choice of another model has displaced."""

    def __init__(self) -> None:
        #: The visitor's latest own models, by their tokens.
        self.models: dict[str, OwnModel] = {}
        self._of_models: dict[str, dict[str, Any]] = {}
        #: The choices that need constant data, while the model's data vary.
        self._set_aside: dict[str, Any] = {}

    def note(self, old: Settings, new: Settings) -> None:
        """Remember a change of the settings."""
        self._of_models[old.model] = {k: v for k, v in old.values.items() if belongs_to_model(k)}
        if own := new.own:
            others = [item for item in self.models.items() if item[0] != own.token]
            self.models = dict([*others, (own.token, own)][-_MAX_MODELS:])

    def apply(
        self, old: Settings, own: OwnModel | None, changes: Mapping[str, Any]
    ) -> tuple[Settings, str]:
        """Return changed settings with their model's earlier values, and a notice on those lost."""
        new = old.changed(own, **changes)
        aside = {k: v for k, v in self._set_aside.items() if old.varies and k not in changes}
        self._set_aside = {} if changes.get("lesson") else aside
        if new.model == old.model or changes.get("lesson"):
            return new, ""
        earlier = self._of_models.get(new.model, {}) | ({} if new.varies else aside)
        lost = [k for k in NARROWED if k not in changes and new.values[k] != old.values[k]]
        self._set_aside |= {name: old.values[name] for name in lost}
        now = " and ".join(f"{COMMON[k].label} is now {to_text(new.values[k])}" for k in lost)
        notice = f"This model varies in time, so {now}. Your choice returns with constant data."
        return new.changed(**{**earlier, **changes}), notice if lost else ""

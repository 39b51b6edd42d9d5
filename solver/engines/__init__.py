"""The engines, and all that the rest of the project may know of them.

An engine holds X in a form of its own and does the arithmetic that the schemes ask for. The
modules in this folder are the seam: nothing outside it imports from `subspace` or `factored`.
A new engine is a folder with an `EngineFactory`, and an entry here. The exact flow's maps on
square roots are offered too, since the sampled designs are built on them.
"""

from solver.engines.accuracy import ERROR_FLOOR
from solver.engines.factored.factory import FactoredFactory
from solver.engines.factory import EngineFactory
from solver.engines.subspace.dense_equation import DenseEquation
from solver.engines.subspace.engine import initial_value_engine
from solver.engines.subspace.exact.roots import RootFlow, RootMap, joint_root
from solver.engines.subspace.factory import SubspaceFactory

__all__ = [
    "DEFAULT_ENGINE",
    "ENGINES",
    "ERROR_FLOOR",
    "WITHOUT_BASIS",
    "DenseEquation",
    "RootFlow",
    "RootMap",
    "engine_class",
    "factory_for_saved",
    "initial_value_engine",
    "joint_root",
]

_FACTORIES: dict[str, type[EngineFactory]] = {
    factory.name: factory for factory in (SubspaceFactory, FactoredFactory)
}
#: The names that ``engine=`` takes.
ENGINES = tuple(_FACTORIES)
DEFAULT_ENGINE = SubspaceFactory.name
#: The one that keeps all modes of a model that is too large for the whole space.
WITHOUT_BASIS = FactoredFactory.name


def engine_class(name: str) -> type[EngineFactory]:
    """Return the factory of the engine that has this name."""
    return _FACTORIES[name]


def factory_for_saved(form: str) -> type[EngineFactory]:
    """Return the factory that restores a saved solution of the given form."""
    for factory in _FACTORIES.values():
        if form in factory.saved_forms:
            return factory
    raise ValueError(f"its form {form!r} is unknown")

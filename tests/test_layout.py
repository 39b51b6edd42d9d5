"""The rules of the layout that import-linter cannot state."""

import ast
import graphlib
from pathlib import Path

import grimp
import pytest

import solver

ROOT = Path(__file__).parents[1]
PACKAGES = ("solver", "explorer")


def syntax(*folders):
    """Yield each node of each module in the folders, with the module's path."""
    for folder in folders:
        paths = list((ROOT / folder).rglob("*.py"))
        assert paths
        for path in paths:
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
                yield path.relative_to(ROOT).as_posix(), node


@pytest.mark.parametrize("package", PACKAGES)
def test_a_package_has_few_loose_modules(package):
    assert 0 < len(list((ROOT / package).glob("*.py"))) <= 7


def test_no_module_imports_itself_by_way_of_others_not_even_for_type_checking():
    graph = grimp.build_graph(*PACKAGES, cache_dir=None)
    imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    order = list(graphlib.TopologicalSorter(imports).static_order())  # Raises on a cycle.
    assert order.index("solver.problem") < order.index("explorer.dashboard")


def test_only_the_engines_spell_their_names():
    """Code that holds an engine's name could ask which engine it has."""
    found = {
        path
        for path, node in syntax(*PACKAGES)
        if isinstance(node, ast.Constant) and node.value in solver.ENGINES
    }
    assert found
    assert {path for path in found if not path.startswith("solver/engines/")} == set()


def test_one_module_reads_the_equations_matrices_for_a_run():
    folders = (f"solver/{name}" for name in ("engines", "integrate", "schemes", "solution"))
    readers = {
        path
        for path, node in syntax(*folders)
        if isinstance(node, ast.Attribute)
        and node.attr in ("A", "C", "E")
        and ast.unparse(node.value).endswith("problem")
    }
    assert readers == {"solver/engines/equation.py"}


def test_no_two_classes_share_a_name():
    names = [
        node.name.lstrip("_") for _, node in syntax(*PACKAGES) if isinstance(node, ast.ClassDef)
    ]
    assert {name for name in names if names.count(name) > 1} == set()

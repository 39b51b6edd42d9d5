"""The manual lists what there is, and its headline figures are those of the page that has them."""

import re
from importlib import import_module
from pathlib import Path
from types import ModuleType

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *ROOT.glob("docs/*.md")]
#: What is public beyond the names in ``__all__``. Each is a promise for every later release.
ALSO_PUBLIC = {
    "explorer.plots.paper.plot",
    "solver.io.limits",
    "solver.io.load_files",
    "solver.io.parse_matrix",
    "solver.limits",
    "solver.paper.reproduce",
    "solver.sweeps.error_table",
    "solver.sweeps.latex_table",
    "solver.sweeps.observed_orders",
}


def read(name):
    return (ROOT / name).read_text(encoding="utf-8")


def table(text, first_heading):
    """Return the rows of a table by their first cell, each as a dict by column."""
    lines = re.search(rf"^\| {first_heading} \|.*\n(?:\|.*\n)+", text, re.MULTILINE)[0].splitlines()
    headings, _, *rows = ([cell.strip() for cell in line.split("|")[1:-1]] for line in lines)
    return {row[0].strip("`"): dict(zip(headings, row, strict=True)) for row in rows}


def test_the_reference_has_the_public_names_and_no_others():
    exported = {
        f"{package.__name__}.{name}"
        for package in map(import_module, ["solver", "solver.benchmarks", "explorer"])
        for name in package.__all__
        if not isinstance(getattr(package, name), ModuleType)
    }
    pages = "".join(read(page) for page in ROOT.glob("docs/api/*.md"))
    shown = re.findall(r"^::: (\S+)$", pages, re.MULTILINE)
    assert sorted(shown) == sorted(exported | ALSO_PUBLIC)


def test_the_readme_lists_every_page():
    listed = re.findall(r"^\| \[.*?\]\(docs/([\w-]+\.md)\)", read("README.md"), re.MULTILINE)
    assert sorted(listed) == sorted(page.name for page in ROOT.glob("docs/*.md"))


def test_the_readme_repeats_the_measured_figures():
    measured = table(read("docs/performance.md"), "case")
    headlines = table(read("README.md"), "Problem")
    assert headlines
    for case, headline in headlines.items():
        row = measured[case]
        factored = row["`factored`: s (error)"].partition(" ")[0]
        assert list(headline.values())[1:] == [
            row["N"],
            f"{row['seconds']} s",
            row["error"],
            f"{factored} s" if factored else "not run",
        ]


def test_the_promise_stands_on_one_page():
    stating = [page.name for page in PAGES if re.search(r"1,000·|10·Tol|\s600 states", read(page))]
    assert stating == ["accuracy.md"]


def test_the_manual_can_be_read_once():
    assert sum(len(read(page).split()) for page in PAGES) <= 20_000


def test_the_manual_warns_against_several_server_processes():
    assert "Do not pass `--num-procs`" in (ROOT / "docs/dashboard.md").read_text(encoding="utf-8")

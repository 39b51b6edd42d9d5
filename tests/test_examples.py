"""Every Python example in the manual and in the docstrings runs, and prints what it promises.

A page's examples run in order and share their variables. All that they print must be promised,
in a comment after the ``print`` on its line, or in comment lines directly below it.

A page may also change the source tree, with diffs and with blocks whose first line names a new
file. Its examples then run in another process, on a changed copy of the two packages.
"""

import doctest
import importlib.util
import io
import os
import pkgutil
import re
import shutil
import subprocess
import sys
from contextlib import redirect_stdout
from dataclasses import dataclass
from pathlib import Path

import pytest

from explorer.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/**/*.md"))]
PACKAGES = ["solver", "explorer"]

_NEW_FILE = re.compile(r"# (?P<path>[\w/]+\.py)\n")
_FENCE = re.compile(r"^```(?P<language>\w*)\n(?P<text>.*?)^```$", re.MULTILINE | re.DOTALL)
_PROMISE = re.compile(
    r"^ *print\(.*?(?:  # (?P<beside>.*))?\n(?P<below>(?: *#.*\n)*)", re.MULTILINE
)


@dataclass(frozen=True)
class Block:
    """A fenced block. `line` is the number of its opening fence on the page."""

    language: str
    text: str
    line: int


def blocks(page, language=None):
    text = page.read_text(encoding="utf-8")
    found = [
        Block(fence["language"], fence["text"], text.count("\n", 0, fence.start()) + 1)
        for fence in _FENCE.finditer(text)
    ]
    return [block for block in found if language in (None, block.language)]


def promised_lines(code):
    lines = []
    for promise in _PROMISE.finditer(code):
        if promise["beside"]:
            lines.append(promise["beside"])
        lines += [line.lstrip()[2:] for line in promise["below"].splitlines()]
    return lines


def run_examples(page):
    variables = {"__name__": "__main__"}
    for block in blocks(page, "python"):
        if _NEW_FILE.match(block.text):
            continue
        # With this padding, a traceback shows the page's own lines.
        code = compile("\n" * block.line + block.text, str(page), "exec")
        with redirect_stdout(io.StringIO()) as output:
            exec(code, variables)
        printed = output.getvalue().splitlines()
        promised = promised_lines(block.text)
        assert printed == promised, f"{page.name}:{block.line} prints {printed}, not {promised}"


def change_tree(page, tree):
    for block in blocks(page, "python"):
        if new := _NEW_FILE.match(block.text):
            with open(tree / new["path"], "x", encoding="utf-8") as file:
                file.write(block.text)
    for block in blocks(page, "diff"):
        _, *parts = re.split(r"^@@ (.*) @@\n", block.text, flags=re.MULTILINE)
        for path, hunk in zip(parts[::2], parts[1::2], strict=True):
            apply_hunk(hunk, tree / path)


def apply_hunk(hunk, path):
    lines = hunk.splitlines()
    before = "".join(f"\n{line[1:]}" for line in lines if not line.startswith("+")) + "\n"
    after = "".join(f"\n{line[1:]}" for line in lines if not line.startswith("-")) + "\n"
    source = path.read_text(encoding="utf-8")
    assert source.count(before) == 1, f"{path.name} must hold these lines once:{before}"
    path.write_text(source.replace(before, after), encoding="utf-8")


def run_examples_in_changed_copy(page, tree):
    for package in PACKAGES:
        shutil.copytree(ROOT / package, tree / package)
    change_tree(page, tree)
    environment = os.environ | {"PYTHONPATH": str(tree)}
    subprocess.run([sys.executable, __file__, page], env=environment, check=True, timeout=300)


def name(page):
    return page.relative_to(ROOT).as_posix()


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=name)
def test_examples_print_what_they_promise(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("RICCATI_EXPLORER_DATA", raising=False)
    if blocks(page, "diff"):
        run_examples_in_changed_copy(page, tmp_path)
    else:
        run_examples(page)


def test_no_example_escapes_by_its_fence():
    """A block that is indented, or marked as "py" or not at all, would never be run."""
    assert {"README.md", "CONTRIBUTING.md", "docs/solver.md"} <= set(map(name, PAGES))
    for page in PAGES:
        found = blocks(page)
        fences = re.findall(r"```|~~~", page.read_text(encoding="utf-8"))
        assert len(fences) == 2 * len(found), page
        languages = {block.language for block in found}
        assert languages <= {"python", "diff", "markdown", "sh", "powershell"}, page


def test_each_markdown_example_is_a_lesson_that_can_be_published(tmp_path):
    examples = [block for page in PAGES for block in blocks(page, "markdown")]
    assert examples
    for number, block in enumerate(examples):
        (tmp_path / f"{number}.md").write_text(block.text, encoding="utf-8")
    assert main(["publish", str(tmp_path), "--output", str(tmp_path / "site")]) == 0
    assert len([*tmp_path.glob("site/*.html")]) == len(examples) + 1


@pytest.mark.parametrize(
    "code",
    [
        "print(1 + 1)  # 3",
        "print(1 + 1)",
        "print(1, 2, sep='\\n')\n# 2\n# 1",
        "if False:\n    print(2)  # 2",
    ],
    ids=["wrong", "not promised", "out of order", "not printed"],
)
def test_a_broken_promise_is_found(code, tmp_path):
    page = tmp_path / "page.md"
    page.write_text(f"# Title\n\n```python\n{code}\n```\n", encoding="utf-8")
    with pytest.raises(AssertionError, match=r"page\.md:3 prints"):
        run_examples(page)


@pytest.mark.parametrize("package", PACKAGES)
def test_examples_in_docstrings(package):
    modules = pkgutil.walk_packages([str(ROOT / package)], f"{package}.")
    names = [package, *(module.name for module in modules)]
    # Only those with examples: importing explorer.app would build the page.
    sources = {name: Path(importlib.util.find_spec(name).origin) for name in names}
    with_examples = [name for name in names if ">>> " in sources[name].read_text(encoding="utf-8")]
    assert with_examples
    for module in with_examples:
        result = doctest.testmod(importlib.import_module(module))
        assert result.attempted > 0, module
        assert result.failed == 0, module


if __name__ == "__main__":
    run_examples(Path(sys.argv[1]))

"""What `riccati-explorer publish` refuses. tests/browser/test_published.py opens what it writes."""

import pytest

from explorer.cli import main
from explorer.export import lesson
from tests.explorer.sample_lessons import DESIGN, FEW, write

MANY = FEW.replace("64]}", f"64], n0: {[*range(5, 15)]}, seed: {[*range(30)]}}}")


def refused(capsys, folder):
    assert main(["publish", str(folder), "--output", str(folder / "site")]) == 2
    return capsys.readouterr().err


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"many": MANY}, "many.md has 1,200 combinations of stops (4 × 10 × 30), and at most 200"),
        ({"wrong": FEW.replace("exprb2", "rk9")}, "wrong.md, line 3: method must be one of"),
        ({"index": FEW}, "index.html is the list of the lessons"),
    ],
)
def test_nothing_is_solved_before_all_lessons_are_checked(tmp_path, capsys, files, words):
    write(tmp_path, a_good_one=FEW, **files)
    assert words in refused(capsys, tmp_path)
    assert not (tmp_path / "site").exists()


def test_no_file_exceeds_the_limit(tmp_path, capsys, monkeypatch):
    write(tmp_path, design=DESIGN)
    assert main(["publish", str(tmp_path), "--output", str(tmp_path)]) == 0
    assert "[1/1] A design: 6 to solve" in capsys.readouterr().out
    monkeypatch.setattr(lesson, "MAX_BYTES", (tmp_path / "design.html").stat().st_size - 100)
    assert "5 of its 6 combinations of stops fit" in refused(capsys, tmp_path)
    assert not any((tmp_path / "site").iterdir())


def test_weights_that_do_not_fit_the_model(tmp_path, capsys):
    write(tmp_path, design=DESIGN.replace("[1, 2]", "[1, 2, 3]"))
    assert "design.md has nothing to show. Failed: Q" in refused(capsys, tmp_path)


def test_the_server_does_not_start_with_a_mistake(tmp_path, capsys, monkeypatch):
    monkeypatch.setenv("RICCATI_EXPLORER_LESSONS", "")
    write(tmp_path, few=FEW.replace("norm", "nrom"))
    assert main(["--lessons", str(tmp_path)]) == 2
    assert "few.md, line 6: show must be some of norm" in capsys.readouterr().err

"""A lecturer's file is read as it was meant, or refused with its line and the allowed values."""

import os

import numpy as np
import pytest
from scipy.io import savemat

import explorer
import solver
from explorer.plots import control, run, sweep
from explorer.state import address
from explorer.state.lessons import PLOTS, built_in, lesson_files, load, served
from explorer.state.visitor import State
from tests.explorer.sample_lessons import DESIGN, FEW, write
from tests.explorer.state.stand_ins import Page


def lesson(folder, front="", text=""):
    return load(write(folder, few=f"---\ntitle: T\n{front}\n---\n{text}"))


def test_a_file_gives_the_settings_the_kept_runs_and_the_stops(tmp_path):
    view = explorer.Lesson.load(write(tmp_path, few=FEW)).wait(120)
    labels = ["1: exprb2, 8 steps", "2: exprb32, tol 1e-5", "3: exprb2, 8 steps"]
    assert [each.label for each in view.runs] == labels
    view.state.adjust(**view.state.lesson_file.sliders[0].changes["32"])
    expected = solver.solve(solver.benchmarks.advection_diffusion(12), "exprb2", n_steps=32)
    np.testing.assert_allclose(view.wait(120).solution.norms, expected.norms, rtol=1e-9)
    assert len(view.runs) == 3 and "few" not in State().lessons


@pytest.mark.parametrize(
    ("front", "line", "words"),
    [
        ("slider: {n0: [4, 5]}", 3, "no key 'slider'. There are: title, model, settings, runs"),
        ("settings:\n  n0: 5\n  method: exprb9", 5, "method must be one of exprb32, exprb43"),
        ("settings:\n  steps: 5", 4, "no setting 'steps' here. There are: benchmark, method"),
        ("settings: {rtol: 2}", 3, "rtol must be a number from 1e-12 up to 0.5, got '2'"),
        ("settings: {lesson: orders}", 3, "no setting 'lesson'"),
        ("settings: {tab: paper}", 3, "runs, a sweep or a design"),
        ("settings: {first_step: 1}", 3, "at most the final time"),
        ("settings: {c2: __import__('os')}", 3, "c2 must be a number above 0"),
        ("settings: [n0]", 3, "settings must be pairs"),
        ("settings: {n0: {a: 1}}", 3, "a value, or a list"),
        ("settings: {A: [1 2], B: [1]}", 3, "square"),
        ("settings: {n0: 5", 3, "not YAML"),
        ("settings:\n\tn0: 5", 4, "Indent with spaces"),
        ("title: U", 3, "title is given twice"),
        ("show:\n  - norm\n  - nrom", 5, "show must be some of norm, zoom"),
        ("show: [norm, steps]", 3, "stability, table in this lesson, got 'steps'"),
        ("show: [table]", 3, "at least one plot"),
        ("sliders:\n  n0:\n    - 5\n    - 2", 6, "n0 must be a whole number from 3 up to 300"),
        ("sliders: {n0: 5}", 3, "two or more stops"),
        ("sliders: {n_steps: [4, 8]}", 3, "n_steps has no effect"),
        ("sliders: {benchmark: [penzl, stokes]}", 3, "no setting 'benchmark' here"),
        ("sliders:\n  rtol, atol: [0.1, 0.01]\n  atol: [1, 2]", 5, "atol has two sliders"),
        ("settings: {n0: 7}\nsliders: {n0: [4, 8]}", 4, "one of its stops: 4, 8"),
        ("runs:\n  - {n0: 5}\n  - {n_steps: 8}", 5, "n_steps has no effect"),
        ("runs: [{n0: 5}]\nshow: steps", 3, "Only a lesson that shows runs"),
        (f"runs: {[{'n0': n} for n in range(3, 11)]}", 3, "at most 7 runs"),
        ("model: plant.mat", 3, "plant.mat cannot be read"),
    ],
)
def test_a_mistake_in_the_front_matter(tmp_path, front, line, words):
    with pytest.raises(ValueError, match=rf"few\.md, line {line}: ") as refusal:
        lesson(tmp_path, front)
    assert words in str(refusal.value)


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        (b"Only text", 1, "starts with its front matter"),
        (b"---\n---\n", 1, "needs a title"),
        (b"---\ntitle: T\n---\n\nGr\xfc\xdfe", 5, "UTF-8"),
        (b"---\ntitle: T\n---\n\nOne\nand $\\frac{1}{$", 6, "not complete LaTeX"),
        (b"---\ntitle: T\n---\n\n$$\\nrom{x}$$", 5, "unknown command \\nrom"),
        (b"---\ntitle: T\n---\n![A](https://example.org/a.png)", 4, "a file beside the lesson"),
    ],
)
def test_a_mistake_in_the_text(tmp_path, text, line, words):
    (path := tmp_path / "few.md").write_bytes(text)
    with pytest.raises(ValueError, match=rf"few\.md, line {line}: ") as refusal:
        load(path)
    assert words in str(refusal.value)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le"])
def test_a_file_from_windows(tmp_path, encoding):
    plain = load(write(tmp_path, few=FEW + "Größe"))
    pasted = FEW.replace(": ", ":\xa0").replace("# ", "#\xa0")
    plain.path.write_text(pasted + "Größe", encoding=encoding, newline="\r\n")
    other = load(plain.path)
    assert (other.html, other.values, other.sliders) == (plain.html, plain.values, plain.sliders)


def test_numbers_lists_and_matrices_in_any_spelling(tmp_path):
    front = "settings: {rtol: 1e-3, atol: 1.0e-3, basis_tol: '1e-6', window: [0, 1e-2], theta: 2}"
    values = lesson(tmp_path, front).values
    assert [values[k] for k in ("rtol", "atol", "basis_tol")] == [1e-3, 1e-3, 1e-6]
    assert (values["window"], values["theta"]) == ((0, 0.01), 2)
    front = "settings:\n  sweep_methods:\n    - ros2\n    - lie\n  true_error: no"
    values = lesson(tmp_path, front).values
    assert (values["sweep_methods"], values["true_error"]) == (["ros2", "lie"], False)
    view = explorer.Lesson.load(write(tmp_path, design=DESIGN)).wait(120)
    gain = view.state.results.design.study.gains.values[0]
    np.testing.assert_allclose(gain, [[1, 2]], rtol=1e-6)


def test_html_stays_text_and_images_come_along(tmp_path):
    (tmp_path / "a b.png").write_bytes(b"picture")
    text = '<b onclick="x">b</b> [c](javascript:x) $5 and $6 $a<b$\n\n<script>\n\n![d](a%20b.png)'
    html = lesson(tmp_path, text=text).html
    assert "&lt;b onclick" in html and "&lt;script&gt;" in html and "$5 and $6" in html
    assert "<a" not in html and 'alt="a&lt;b"' in html and "base64,cGljdHVyZQ==" in html


def test_only_a_question_folds(tmp_path):
    html = lesson(tmp_path, text="### Part\na\n### Why?\nb\n\n#### c\n## Next\nd").html
    assert "".join(html.split()) == (
        "<h3>Part</h3><p>a</p><details><summary>Why?</summary><p>b</p><h4>c</h4></details>"
        "<h2>Next</h2><p>d</p>"
    )


def test_a_model_file_brings_its_weights_and_the_link_needs_no_more(tmp_path):
    matrices = {"A": [[0.0, 1], [0, 0]], "B": [[0.0], [1]], "Q": np.diag([4.0, 0]), "R": 1.0}
    savemat(tmp_path / "plant.mat", matrices)
    file = lesson(tmp_path, "model: plant.mat\nsettings: {infinite: true}\nshow: regulator_gain")
    state = explorer.Lesson.load(file.path).wait(120).state
    np.testing.assert_allclose(state.results.design.study.gains.values[0], [[2, 2]], rtol=1e-6)
    assert address.query(state.settings) == "?lesson=few"
    assert address.read("?lesson=few", {}, {"few": file})[0].spec == state.spec


def test_the_plots_have_the_keys_by_which_a_lesson_names_them():
    charts = {"Run": run.charts([]), "Work–precision": sweep.charts([]), **control.EMPTY}
    for home, plots in charts.items():
        assert tuple(chart.key for chart in plots) == PLOTS[home]


@pytest.mark.parametrize("name", ["01", "week 3 & 4", "Übung", "1e3"])
def test_any_name_makes_a_link(tmp_path, name):
    state = State(autorun=False)
    state.offer({name: load(write(tmp_path, **{name: FEW}))})
    state.configure(lesson=name, n_steps=16)
    link = address.query(state.settings)
    state.restore("")
    state.restore(link)
    assert (state.lesson, state.n_steps, state.notice) == (name, 16, "")


def test_a_served_folder_is_read_again_after_a_change(tmp_path, monkeypatch):
    path = write(tmp_path, README="About", **{"._few": ""}, other=FEW, few=FEW)
    monkeypatch.setenv("RICCATI_EXPLORER_LESSONS", str(tmp_path))
    lessons, mistakes = served()
    assert ([*lessons], mistakes) == (["few", "other"], "") and served()[0] == lessons
    write(tmp_path, few=FEW.replace("norm", "nrom"))
    os.utime(path, (0, 0))
    lessons, mistakes = served()
    assert [*lessons] == ["other"] and "few.md, line 6" in mistakes


def test_an_empty_folder_and_two_files_of_one_name(tmp_path):
    with pytest.raises(ValueError, match="holds no lesson"):
        lesson_files([tmp_path])
    write(tmp_path, transient=FEW)
    with pytest.raises(ValueError, match="the same name"):
        lesson_files([tmp_path, built_in()["transient"].path])


def test_a_lesson_stays_with_its_sliders_and_its_runs_go_with_the_next(monkeypatch):
    page = Page(monkeypatch, "?lesson=refinement&n0=30")
    page.workers.seconds = 10  # A slow run would wait for Run on the dashboard.
    page.finish()
    state = page.state
    page.enter("n0", 10)
    page.finish()
    assert [dict(each.spec.values)["n0"] for each in state.results.shown] == [20, 40, 10]
    assert state.pane == "Lesson"
    page.enter("dashboard", True)
    assert (state.pane, page.address) == ("Run", "?lesson=refinement&dashboard=true&n0=10")
    page.enter("vx", 0)
    assert page.address == "?n0=10&vx=0"
    page.enter("lesson", "regulator")
    assert not state.runs


def test_a_link_to_another_tab_of_a_lesson_opens_that_tab(monkeypatch):
    state = Page(monkeypatch, "?lesson=tolerance&tab=solution").state
    assert (state.lesson, state.pane) == ("tolerance", "Solution")

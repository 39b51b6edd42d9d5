"""A visitor's own model: uploaded or typed, good or bad."""

import io

import numpy as np
import pytest
import scipy.io
from playwright.sync_api import expect

from solver.io import limits
from tests.browser.harness import box, button, choose, enter, eventually, plotted, status, visit

MODEL = {"A": [[0.0, 1.0], [0.0, 0.0]], "B": [[0.0], [1.0]], "C": [[1.0, 0.0]]}
HTML = "<img src=x onerror=alert(1)><b>$$x$$ :material_home:.mat"


@pytest.fixture
def own(page, server):
    visit(page, server, until_status="", benchmark="own")
    page.wait_for_function("Bokeh.documents[0].is_idle")
    return page


def note(page):
    return page.get_by_role("status", name="Model status")


def upload(page, files):
    """Choose files from the keyboard: paths, or a dict of contents by name."""
    if isinstance(files, dict):
        files = [{"name": n, "mimeType": "text/plain", "buffer": b} for n, b in files.items()]
    with page.expect_file_chooser() as chooser:
        button(page, "Choose or drop model files").press("Enter")
    chooser.value.set_files(files)


def matlab(**variables):
    file = io.BytesIO()
    scipy.io.savemat(file, variables)
    return file.getvalue()


def final_norm(page, t_final):
    enter(page, "Final time", t_final)
    button(page, "Run").click()
    expect(page.get_by_role("table", name="Runs")).to_contain_text(f"final time {t_final:g}")
    expect(status(page)).to_contain_text("Finished")

    def last_norm():
        """The entry's own run may finish before that of Run starts."""
        *_, steps = (s for key, s in plotted(page, "norm").items() if key.startswith("steps"))
        return steps["x"][-1:] == [t_final] and steps["y"][-1:]

    return eventually(page, last_norm)[0]


def test_the_flow_archive_is_read_and_run(data_dir, own):
    upload(own, data_dir / "flowmeter0.tar.gz")
    expect(note(own)).to_contain_text("States: 9,669. Inputs: 1. Outputs: 5.")
    suggested = note(own).inner_text().partition("Suggested final time: ")[2].split()[0]
    field = box(own, "Final time")
    assert float(field.input_value()) == float(suggested.rstrip("."))
    assert final_norm(own, 1e-4) > 0


def test_large_and_several_files_arrive_whole(own, tmp_path):
    # The model comes last in the file, behind 24 MB that do not compress.
    padding = np.random.default_rng(0).random(3_000_000)
    path = tmp_path / "large.mat"
    path.write_bytes(matlab(measurements=padding, **MODEL))
    upload(own, path)
    expect(note(own)).to_contain_text("Read large.mat.")
    expect(note(own)).to_contain_text("States: 2.")

    upload(own, {"A.csv": b"-1,0,0\n0,-2,0\n0,0,-3\n", "B.csv": b"0\n0\n1\n", "C.csv": b"1,0,0\n"})
    expect(note(own)).to_contain_text("States: 3.")
    # Only the first state is seen, and it is out of the input's reach: x' = 1 − 2x.
    assert final_norm(own, 20) == pytest.approx(0.5, rel=1e-4)


def test_bad_files_are_refused_in_plain_text_and_lose_nothing(own, tmp_path):
    own.on("dialog", lambda dialog: own.problems.append(f"dialog: {dialog.message}"))
    upload(own, {HTML: matlab(**MODEL)})
    expect(note(own)).to_contain_text(f"Read {HTML}.")
    assert final_norm(own, 20) == pytest.approx(6**0.5, rel=1e-4)
    expect(own.locator("img")).to_have_count(0)

    upload(own, {HTML: matlab(**MODEL)[:150]})
    expect(note(own)).to_contain_text(f"Could not use {HTML}.")
    expect(note(own)).to_contain_text("damaged or incomplete")
    expect(note(own)).to_contain_text("The page still uses the earlier model")
    expect(status(own)).to_contain_text("The new model was refused.")
    expect(note(own).locator("img, b")).to_have_count(0)

    with (tmp_path / "huge.mat").open("wb") as file:
        file.truncate(limits.MAX_UPLOAD_BYTES + 1)
    upload(own, tmp_path / "huge.mat")
    expect(note(own)).to_contain_text("the limit is")

    upload(own, {"odd.mat": matlab(first=MODEL["A"], second=MODEL["B"], third=MODEL["C"])})
    expect(note(own)).to_contain_text("Could not use odd.mat.")
    expect(note(own)).to_contain_text("second")
    enter(own, "Which variable is which", "A=first, B=second, C=third")
    expect(note(own)).to_contain_text("Read odd.mat.")
    expect(status(own)).not_to_contain_text("refused")

    two = {f"{role}_lo": matrix for role, matrix in MODEL.items()}
    upload(own, {"two.mat": matlab(**two, A_hi=-1.0, B_hi=1.0, C_hi=1.0)})
    expect(note(own)).to_contain_text("There are 2 models in two.mat.")
    choose(own, "Model in the files", "A_hi: 1 state, 1 input, 1 output")
    expect(note(own)).to_contain_text("States: 1.")
    choose(own, "Model in the files", "A_lo: 2 states")
    expect(note(own)).to_contain_text("States: 2.")

    button(own, "Paste").press("Enter")
    text = "k = 3;\nA = -k * eye(3);  % decay\nB = ones(3, 1); C = B';"
    own.get_by_label("MATLAB script").fill(f"{text}\nA = expm(A);")
    button(own, "Use this script").click()
    expect(note(own)).to_contain_text("line 4: 'A = expm(A)'")
    expect(own.get_by_role("combobox", name="Model in the files")).to_be_hidden()
    own.get_by_label("MATLAB script").fill(text)
    button(own, "Use this script").click()
    expect(note(own)).to_contain_text("States: 3.")


def test_typed_matrices_run_and_no_field_reads_a_path(own, tmp_path):
    on_server = tmp_path / "A.csv"
    on_server.write_text("-1,0\n0,-1\n")
    upload(own, {"B.csv": b"0\n1\n", "C.csv": b"1,0\n"})
    expect(note(own)).to_contain_text("Could not use")
    before = note(own).inner_text()
    enter(own, "Which variable is which", f"A={on_server}")
    expect(note(own)).not_to_contain_text(before.splitlines()[-1])
    expect(note(own)).to_contain_text("Could not use")

    button(own, "Type").press("Enter")
    for text in (str(on_server), f"np.loadtxt('{on_server}', delimiter=',')"):
        own.get_by_label("Matrix A").fill(text)
        button(own, "Use these matrices").click()
        expect(note(own)).to_contain_text("Could not use the typed matrices")
        own.get_by_label("Matrix A").fill("[0 1; 0 0]")
        own.get_by_label("Matrix B").fill("np.array([[0], [1]])")
        button(own, "Use these matrices").click()
        expect(note(own)).to_contain_text("A is 2×2, B is 2×1, C is 1×2.")
    assert final_norm(own, 20) == pytest.approx(6**0.5, rel=1e-4)

"""`riccati-explorer solve`."""

import re
import signal
import subprocess
import sys

import numpy as np
import pytest
from scipy.io import savemat
from scipy.linalg import solve_continuous_are

import solver
from explorer.cli import main

A, B, C = np.array([[0.0, 1.0], [-2.0, -1.0]]), np.array([[0.0], [1.0]]), np.array([[1.0, 0.5]])


@pytest.fixture(autouse=True)
def model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    savemat("model.mat", {"A": A, "B": B, "C": C})


def command(*more, model="model.mat"):
    return ["solve", model, "--t-final", "30", "--out", "run.npz", *more]


def test_it_saves_the_solution_of_the_control_equation(capsys):
    handler = signal.getsignal(signal.SIGINT)
    assert main(command("--method", "exact")) == 0
    truth = solve_continuous_are(A, B, C.T @ C, 1)
    np.testing.assert_allclose(solver.load_solution("run.npz").final.to_dense(), truth, rtol=1e-8)
    printed = capsys.readouterr()
    assert "100%" in printed.err and "Saved to run.npz" in printed.out
    assert signal.getsignal(signal.SIGINT) is handler


def test_unusual_names():
    savemat("odd.mat", {"dyn": A, "push": B, "see": C})
    names = ["--name", "A=dyn", "--name", "B=push", "--name", "C=see"]
    assert main(command(*names, model="odd.mat")) == 0
    assert solver.load_solution("run.npz").success
    assert main(command("--name", "A=dyn, B=push, C=see, Ts=None", model="odd.mat")) == 0


@pytest.mark.parametrize(
    ("more", "reason"),
    [
        (["--out", "absent/run.npz"], "--out cannot be written. The folder does not exist"),
        (["--out", "."], "--out cannot be written. A file name is needed"),
        (["--out", "n" * 300], "--out cannot be written"),
        (["--out", "./model.mat"], "the model's own file"),
        (["--t-final", "-1"], "--t-final must be"),
        (["--rtol", "2"], "rtol must be"),
        (["--method", "ros2"], "needs n_steps"),
    ],
)
def test_bad_flags_are_refused_before_the_model_is_read(
    more, reason, capsys, monkeypatch, tmp_path
):
    monkeypatch.setattr(solver, "load_system", lambda *_, **__: pytest.fail("read the model"))
    assert main(command(*more)) == 2
    assert reason in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["model.mat"]


def test_a_missing_model(capsys):
    assert main(command(model="absent.mat")) == 2
    assert "absent.mat" in capsys.readouterr().err


def test_a_failed_run_is_saved_and_exits_with_1(capsys):
    savemat("model.mat", {"A": 100.0, "B": 0.0, "C": 1.0})
    assert main(command("--method", "exact")) == 1
    assert "overflows" in capsys.readouterr().out
    assert solver.load_solution("run.npz").status == "failed"


def test_a_run_without_a_step_leaves_an_earlier_file(tmp_path):
    savemat("model.mat", {"A": 100.0, "B": 0.0, "C": 1.0})
    (tmp_path / "run.npz").write_text("earlier")
    assert main(command("--n-steps", "1")) == 1
    assert (tmp_path / "run.npz").read_text() == "earlier"


@pytest.mark.parametrize("kind", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_saves_the_steps_already_taken(kind):
    start = [sys.executable, "-c", "import sys, explorer.cli; sys.exit(explorer.cli.main())"]
    with subprocess.Popen(start + command("--n-steps", "5000000"), stderr=subprocess.PIPE) as run:
        try:
            shown = b""
            while not re.search(rb"step \d", shown):
                assert run.poll() is None, shown
                shown += run.stderr.read1()
            run.send_signal(kind)
            _, rest = run.communicate(timeout=120)
        finally:
            run.kill()
    assert run.returncode == 128 + kind and b"Traceback" not in rest
    loaded = solver.load_solution("run.npz")
    assert loaded.status == "stopped" and 0 < loaded.t[-1] < 30
    truth = solver.solve(solver.load_system("model.mat").riccati(30), "exact")
    assert loaded.error(truth, 0.7 * loaded.t[-1]) < 1e-8

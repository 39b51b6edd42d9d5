"""`riccati-explorer design`."""

import numpy as np
import pytest

from explorer.cli import main
from solver.io import parse_matrix

SCRIPT = "A = [0 1; 0 0]; B = [0; 1];\nK = lqr(A, B, diag([100 1]), 0.01);"
GAIN = pytest.approx(np.array([[100, 300**0.5]]), rel=1e-8)


@pytest.mark.parametrize("horizon", [[], ["--t-final", "20"]])
def test_it_prints_the_scripts_gain_and_writes_it(tmp_path, capsys, horizon):
    (tmp_path / "cart.m").write_text(SCRIPT, "utf-8")
    out = tmp_path / "gains.npz"
    assert main(["design", str(tmp_path / "cart.m"), "--out", str(out), *horizon]) == 0
    origin, gain, poles, _ = capsys.readouterr().out.splitlines()
    assert "the lqr on line 2 of cart.m" in origin and "8.6603" in poles
    assert parse_matrix(gain.partition("=")[2]) == GAIN
    assert np.load(out)["K"][0] == GAIN and np.load(out)["K_steady"] == GAIN


@pytest.mark.parametrize(
    ("text", "flags", "code", "cause"),
    [
        ("A = 1; B = 1;", [], 2, "no Q and R"),
        (SCRIPT, ["--out", "gains.txt"], 2, "--out must end in"),
        (SCRIPT, ["--t-final", "-1"], 2, "must be a finite number"),
        ("A = diag([1 -1]); B = [0; 1]; Q = 1; R = 1;", [], 1, "No feedback can stabilise"),
    ],
)
def test_it_says_why_there_is_no_gain(tmp_path, capsys, text, flags, code, cause):
    (tmp_path / "m.m").write_text(text, "utf-8")
    assert main(["design", str(tmp_path / "m.m"), *flags]) == code
    assert cause in capsys.readouterr().err

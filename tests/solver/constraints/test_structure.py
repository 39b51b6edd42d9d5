"""What is no model of index 1 or of Stokes type is refused with what was found."""

import numpy as np
import pytest
from scipy import linalg

from solver import Problem, System, kalman, lqr
from solver.io import load_files
from tests.solver.constraints import judge
from tests.solver.io.samples import mat

G = np.array([[1.0], [2], [0]])
K = np.array([[2.0, -1, 0], [-1, 2, -1], [0, -1, 2]])
I3, O3 = np.eye(3), np.zeros((3, 3))


def saddle(A, G, corner=None):
    k = G.shape[1]
    corner = np.zeros((k, k)) if corner is None else corner
    return np.block([[A, G], [G.T, corner]]), np.diag([1.0] * len(A) + [0] * k)


POSITIONS = np.block([[O3, I3, 0 * G], [-K, O3, G], [G.T, 0 * G.T, np.zeros((1, 1))]])
REFUSED = {
    "no dynamics": (-I3, O3),
    "no zero row or column": (-I3, np.ones((3, 3))),
    "fixed only up to a constant": saddle(-K, np.hstack([G, G])),
    "index 3 or more": (POSITIONS, linalg.block_diag(np.eye(6), 0)),
    "singular but not zero": saddle(-K, I3[:, :2], np.ones((2, 2))),
}


@pytest.mark.parametrize("found", REFUSED)
def test_other_structures_are_refused_by_every_entry(found):
    A, E = REFUSED[found]
    ones = np.ones(len(A))
    for call in (
        lambda: System(A, ones, ones, E),
        lambda: Problem(A, ones, ones, 1, E=E),
        lambda: lqr(A, ones, 1, Q=1, terminal=1, E=E),
        lambda: kalman(A, ones, 1, E=E),
    ):
        with pytest.raises(ValueError, match=f"^E is singular.*{found}"):
            call()


def test_constraints_need_constant_data():
    m = judge.model("stokes")
    with pytest.raises(ValueError, match="constraints needs constant data"):
        lqr(lambda t: m.A, m.B, 1, C=m.C, terminal=1, E=m.E)


@pytest.mark.parametrize(("kind", "said"), [("zero rows", "index 1"), ("oseen", "Stokes type")])
def test_a_system_says_what_was_found(kind, said):
    m = judge.model(kind)
    (note,) = System(m.A, m.B, m.C, m.E).notes
    assert f"2 constraints of {said}" in note and f"{len(m.a)} of its 8 states are free" in note


def test_a_massless_coordinate_is_condensed():
    files = {"m.mat": mat({"M": np.diag([1.0, 0, 2]), "K": K, "B": G, "C": np.ones(3)})}
    # The middle coordinate is (q₁ + q₃ + 2u)/2.
    stiffness = np.array([[1.5, -0.5], [-0.5, 1.5]])
    A = np.block([[O3[:2, :2], I3[:2, :2]], [-stiffness, O3[:2, :2]]])
    condensed = System(A, [0, 0, 2, 1], [1.5, 1.5, 0, 0], np.diag([1, 1, 1, 2]), D=1)
    gain = lqr(load_files(files), t_final=2).gain(0)
    np.testing.assert_allclose(gain[:, [0, 2, 3, 5]], lqr(condensed, t_final=2).gain(0), rtol=1e-7)

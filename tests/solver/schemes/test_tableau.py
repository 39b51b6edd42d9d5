"""A tableau's orders, its steps against a dense formula, and what is refused."""

import math
import pickle

import numpy as np
import pytest
from scipy import linalg

import solver
from solver import ENGINES, METHODS, Problem, Tableau, benchmarks, phi, solve
from tests.solver.cases import judge, random_problem, relative_error
from tests.solver.varying.judge import dense_solution

OSCILLATOR = Problem([[0, 1], [-2, -0.3]], [0, 1], [1, 0], 2, X0=np.eye(2))
#: No scheme that anyone would use. It has every k, and nodes in no order.
ODD = Tableau(
    "odd",
    c=[0.7, 0.5, 0.2],
    a={(3, 2): phi(1, 0.3) - 5 * phi(5, 0.5), (4, 2): 200 * phi(6, 0.2), (4, 3): phi(2)},
    b=[2 * phi(3) + 300 * phi(6), 40 * phi(5) - phi(2, 0.5), 9 * phi(4, 0.9) + phi(1)],
    b_embedded=[2 * phi(3), 0, phi(1)],
)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("name", "orders", "norm"),
    [
        ("exprb32", (3, 2), 1.403031869257),
        ("exprb42", (4, 2), 1.399766724308),
        ("exprb53", (5, 3), 1.400052581894),
        ("exprb54", (5, 4), 1.400031519033),
    ],
)
def test_known_tableaux(name, orders, norm, engine):
    known = METHODS[name]
    mine = Tableau("mine", known.c, known.a, known.b, known.b_embedded)
    assert (mine.order, mine.embedded_order) == orders
    sol = solve(OSCILLATOR, mine, n_steps=4, engine=engine)
    assert (sol.method, sol.norms[-1]) == ("mine", pytest.approx(norm, abs=2e-12))


@pytest.mark.parametrize(
    ("tableau", "order"),
    [
        (Tableau("none"), 2),
        (Tableau("wrong weight", [1], b=[3 * phi(3)]), 2),
        (Tableau("right at 0 alone", [1], b=[8 * phi(4)]), 3),
        (Tableau("any node", [0.6], b=[2 * phi(3) / 0.36]), 3),
        (Tableau("only the highest may be weak", [3 / 4], b=[128 / 9 * phi(4)]), 3),
        (Tableau("no coupling", [1 / 2, 9 / 10], b=METHODS["exprb53"].b), 4),
    ],
    ids=lambda value: getattr(value, "name", ""),
)
def test_the_conditions_give_the_order_of_the_error(tableau, order):
    assert tableau.order == order
    truth = judge(OSCILLATOR)(2)
    runs = (solve(OSCILLATOR, tableau, n_steps=n).final for n in (64, 128))
    coarse, fine = (relative_error(X, truth) for X in runs)
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.3)


def dense_step(tableau, A, B, C, X, h):
    """(2.6) of the paper on Kronecker products, with each φₖ from an augmented exponential."""
    N, G = len(A), B @ B.T
    Z = h * (np.kron(A - X @ G, np.eye(N)) + np.kron(np.eye(N), A - X @ G))

    def phi_of(k, c, W):
        M = linalg.block_diag(c * Z, np.eye(k, k=1))
        M[: N * N, N * N] = W.ravel()
        return linalg.expm(M)[: N * N, -1].reshape(N, N)

    def change(c, row):
        F = A @ X + X @ A.T + C.T @ C - X @ G @ X
        terms = [w * phi_of(*f, Dj) for a, Dj in zip(row, D, strict=True) for f, w in a.terms]
        return h * (c * phi_of(1, c, F) + sum(terms))

    D = []
    for i, c in enumerate(tableau.c, 2):
        K = change(c, [tableau.a.get((i, j), 0 * phi(1)) for j in range(2, i)])
        D.append(-K @ G @ K)
    return X + change(1, tableau.b), X + change(1, tableau.b_embedded)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("varies", [False, True])
@pytest.mark.parametrize("kind", ["plain", "stiff"])
def test_a_step_and_its_estimate_are_the_papers_formula(kind, varies, engine):
    p = random_problem(kind, 0, N=5)
    A, h = p.A.toarray(), 0.1
    ours = Problem((lambda t: A) if varies else A, p.B, p.C, 1, p.X0)
    events = solver.iterate(ours, ODD, rtol=0.9, first_step=h, basis_tol=1e-12, engine=engine)
    step = next(event for event in events if isinstance(event, solver.Step))
    X, embedded = dense_step(ODD, A, p.B, p.C, p.X0.to_dense(), h)
    assert relative_error(step.solution(h), X) < 1e-11
    assert step.error == pytest.approx(np.linalg.norm(X - embedded), rel=1e-8)


def test_high_phi_functions_on_a_basis_agree_with_the_factored_engine():
    problem = benchmarks.advection_diffusion(16, t_final=0.02)
    ours, theirs = (solve(problem, ODD, n_steps=6, basis_tol=1e-9, engine=e) for e in ENGINES)
    assert ours.stats.basis_size < problem.N
    assert ours.error(theirs, ours.t).max() < 1e-8


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("name", ["exprb42", "exprb53", "exprb54"])
def test_orders_and_tolerances_where_the_data_vary(name, engine):
    terms = {
        "A": lambda t: np.array([[0, 1], [-2 - np.sin(3 * t), -0.3]]),
        "B": lambda t: np.array([[0], [1 + t]]),
        "C": np.eye(1, 2),
        "X0": np.eye(2),
    }
    problem, truth = Problem(t_final=1, **terms), dense_solution(T=1, **terms)
    runs = (solve(problem, name, n_steps=n, engine=engine, basis_tol=1e-12) for n in (16, 32))
    coarse, fine = (relative_error(run.final, truth(1)) for run in runs)
    assert np.log2(coarse / fine) == pytest.approx(METHODS[name].order, abs=0.35)
    sol = solve(problem, name, rtol=1e-6, engine=engine)
    assert sol.success and max(relative_error(sol(t), truth(t)) for t in (0.1, 0.55, 1)) < 1e-5


def test_a_tableau_designs_a_regulator():
    arguments = [[0, 1], [0, 0]], [0, 1], 3
    mine = Tableau("mine", [3 / 4], b=[32 / 9 * phi(3)], b_embedded=[0])
    found, right = (solver.lqr(*arguments, Q=1, method=method).gain(0) for method in (mine, None))
    np.testing.assert_allclose(found, right, rtol=1e-6)


def test_terms_with_one_phi_function_share_its_action():
    counts = solve(OSCILLATOR, "exprb43", n_steps=10).stats.counts
    assert (counts.f_evaluations, counts.phi_actions) == (10, 40)


@pytest.mark.parametrize("tableau", [ODD, METHODS["exprb54"], METHODS["exprb2"]], ids=repr)
def test_it_is_a_value_whose_repr_is_python(tableau):
    assert eval(repr(tableau)) == pickle.loads(pickle.dumps(tableau)) == tableau
    assert len({tableau, eval(repr(tableau))}) == 1


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"c": [0], "b": [0]}, "c2 must be a finite number > 0"),
        ({"c": [1, 1.5], "b": [0, 0]}, "c3 must be at most 1"),
        ({"c": 0.5, "b": [0]}, "c must be a list"),
        ({"c": [1] * 8, "b": [0] * 8}, "9 stages; the limit is 8"),
        ({"c": [1, 1], "b": [phi(3)]}, "b must have as many entries as c"),
        ({"c": [1], "b": phi(3)}, "b must be a list"),
        ({"c": [1, 1], "b": [phi(3), 2]}, "b3 must be 0 or a sum"),
        ({"c": [1], "b": [math.nan * phi(3)]}, "b2 must have finite"),
        ({"c": [1], "b": [phi(3)], "b_embedded": ["phi(3)"]}, "b_embedded2 must be 0"),
        ({"c": [1], "b": [phi(3)], "b_embedded": [phi(3)]}, "must differ from b"),
        ({"c": [1, 1], "b": [0, 0], "a": {(2, 2): phi(3)}}, r"entry \(2, 2\)"),
        ({"c": [1, 1], "b": [0, 0], "a": {(3, 2): phi}}, "a32 must be 0"),
        ({"c": [1, 1], "b": [0, 0], "a": [[phi(3)]]}, "a must be a dict"),
        ({"name": ""}, "name must be"),
    ],
)
def test_a_malformed_tableau_is_refused_with_its_entry(arguments, words):
    with pytest.raises(ValueError, match=words):
        Tableau(**{"name": "bad", **arguments})


@pytest.mark.parametrize("arguments", [(0,), (7,), (2.5,), (3, 0), (3, 1.1)])
def test_phi_has_limits(arguments):
    with pytest.raises(ValueError, match=r"of phi\(k, c\) must be"):
        phi(*arguments)

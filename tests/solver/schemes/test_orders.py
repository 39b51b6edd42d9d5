"""The schemes keep their orders with a mass matrix, a cross term and indefinite weights."""

import numpy as np
import pytest

from solver import ENGINES, solve
from tests.solver.cases import general_problem, judge, relative_error

ORDERS = {"ros1": 1, "lie": 1, "strang": 2, "bdf1": 1, "bdf2": 2, "bdf3": 3, "bdf4": 4}
ORDERS |= {"exprb42": 4, "exprb53": 5, "exprb54": 5, "ros21": 2, "euler": 1, "rk4": 4}
PROBLEM = general_problem("all", 0, t_final=0.25, mass=True)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("method", ORDERS)
def test_order_at_the_end_and_between_the_steps(method, engine):
    truth = judge(PROBLEM)

    def errors(n_steps):
        sol = solve(PROBLEM, method, n_steps=n_steps, engine=engine, basis_tol=1e-12)
        assert sol.success, sol.message
        between = sol.t[2::2] - 0.63 * sol.t[1]
        worst = max(relative_error(sol(t), truth(t)) for t in between)
        return np.array([relative_error(sol.final, truth(PROBLEM.t_final)), worst])

    assert np.log2(errors(16) / errors(32)) == pytest.approx(ORDERS[method], abs=0.2)

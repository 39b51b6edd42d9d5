"""The settings of a problem whose data vary in time."""

import numpy as np
import pytest

import solver
from explorer import State
from explorer.text import formulas


def test_choices_that_need_constant_data_give_way_and_are_then_refused():
    settings = State()
    settings.configure(method="ros2", design="filter", sweep_methods=["ros2", "exprb2"])
    settings.configure(benchmark="turning_wind")
    assert (settings.method, settings.design) == ("exprb32", "regulator")
    assert settings.sweep_methods == ["exprb2"]
    with pytest.raises(ValueError, match="exprb54, own where data vary in time"):
        settings.configure(method="ros2")
    settings.configure(benchmark="stokes", method="ros2")
    assert settings.method == "ros2"


def test_a_function_that_no_worker_can_get_is_refused_with_advice():
    with pytest.raises(ValueError, match=r"function for A.*solver\.interpolate"):
        State(solver.Problem(lambda t: [[t]], [1], [1], 1))
    A = solver.interpolate([0, 1], [np.eye(1), -np.eye(1)])
    assert State(solver.Problem(A, [1], [1], 1)).varies


@pytest.mark.parametrize("method", [n for n, m in solver.METHODS.items() if m.varying])
def test_the_formulas_gain_the_slope_in_time(method):
    settings = State()
    settings.configure(method=method)
    assert "[v_n]" not in formulas.markup(settings.integrator)
    varying = formulas.markup(settings.integrator, varies=True)
    assert "[v_n]" in varying and "F(X_n)" not in varying

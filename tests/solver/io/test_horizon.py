"""The suggested final time."""

import numpy as np
import pytest
from scipy import sparse

from solver import System


@pytest.mark.parametrize(
    ("system", "expected"),
    [
        # x' = 1 − x² gives tanh t, which reaches 0.99 at t = 2.6.
        (System(0, 1, 1), 5),
        (System(0, 1e3, 1e3), 5e-6),
        (System(0, 1, 1, E=1e4), 5e4),
        # The feedback sets the pace, not the model's time constant of 1e9.
        (System(-1e-9, 1, 1), 5),
        # Without feedback, 1 − exp(−2000t) reaches 0.99 at t = 0.0023.
        (System(-1000, 0, 1), 0.005),
        # No limit is reached, or X stays 0: the time constant, if there is one.
        (System(30, 0, 1), 0.05),
        (System(-0.02, 1, 0), 50),
        (System(0, 0, 1), 1),
        (System(-1e200, 1e200, 1e200), 1),
    ],
)
def test_suggestion(system, expected):
    assert system.suggest_t_final() == expected


def test_a_stiff_model_with_an_integrator():
    # The integrator gives tanh t, as above, and the other state adds next to nothing.
    assert System([[0, 0], [0, -1e8]], [[1, 0], [0, 1]], [[1, 0], [0, 1]]).suggest_t_final() == 5


def test_many_fast_unstable_modes_set_the_horizon():
    rates = np.r_[-np.linspace(1, 1e3, 490), 1e5 * np.arange(1, 11)]
    ones = np.ones(500)
    assert System(sparse.diags_array(rates), ones, ones).suggest_t_final() == 1e-6

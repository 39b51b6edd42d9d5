"""A flow's gain as a velocity field."""

import io

import numpy as np
import pytest

from explorer.plots import control, solution
from explorer.plots.files import as_file
from solver.benchmarks import stokes
from solver.problem.description import Staggered
from solver.studies.regulator_study import study_regulator
from solver.studies.snapshots import thinned_gain


def vortex(ny, nx, budget=10**6):
    """Return the gain of u = x(1 − x)y, v = −3xy(1 − y), sampled on the faces."""
    (y, x), (yf, xf) = ([(np.arange(n) + s)[: n - int(s)] / n for n in (ny, nx)] for s in (0.5, 1))
    u, v = np.outer(y, xf * (1 - xf)), -3 * np.outer(yf * (1 - yf), x)
    state = np.r_[u.ravel(), v.ravel(), np.full(ny * nx - 1, 99.0)]
    return thinned_gain(state[None], Staggered(ny, nx), budget)


def field(x, y):
    return x * (1 - x) * y - 3j * x * y * (1 - y)


@pytest.mark.parametrize("budget", [10**6, 1000])
def test_the_table_has_the_velocities_at_the_cells_centres(budget):
    gain = vortex(40, 30, budget)
    assert gain.values.size + gain.vectors.size <= budget
    table = solution.gain_map(gain).csv()
    assert table.startswith("x index,y index,|X(t)B|,x component,y component\n")
    i, j, size, u, v = np.loadtxt(io.StringIO(table), delimiter=",", skiprows=1).T
    assert u + 1j * v == pytest.approx(field((i - 0.5) / 30, (j - 0.5) / 40), abs=1e-3)
    assert size == pytest.approx(np.hypot(u, v))


def test_arrows_point_along_the_field_on_the_screen_and_on_paper():
    picture = solution.gain_map(vortex(40, 40))
    line = picture.arrows()
    tail, tip = (line["x"] + 1j * line["y"]).reshape(-1, 6).T[:2]
    middle = (tail + tip) / 2
    assert len(middle) == 14**2  # Every third cell, from the first to the last.
    assert np.angle((tip - tail) / field(middle.real, middle.imag)) == pytest.approx(0, abs=0.02)
    assert picture.drawn()[1] == (0, picture.values.max())
    assert as_file(picture, "svg").count(b"\nM ") > len(middle)
    assert (
        not solution.gain_map(thinned_gain(np.zeros((1, 20)), Staggered(3, 3), 99))
        .arrows()["x"]
        .size
    )


def test_the_regulators_gain_is_a_field_in_colours_that_hold_for_all_times():
    study = study_regulator(stokes(4))
    pictures = [control.figures(study, 0, 1, time)[2] for time in range(len(study.gains.t))]
    assert {picture.peak for picture in pictures} == {max(p.values.max() for p in pictures)}
    assert pictures[3].vectors[0, 0, 0] == study.gains.values[3, 1, 0] / 2

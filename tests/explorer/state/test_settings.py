"""Settings from keywords and from the address bar."""

import html
import random
import re

import numpy as np
import pytest

import solver
from explorer import Sidebar, State
from explorer.state import address
from explorer.state.declarations import COMMON
from explorer.state.tableau import ENTRIES
from solver.benchmarks import CATALOG

CHANGED = {
    "benchmark": "rail", "n": 1357, "t_final": 0.1 + 0.2, "method": "ros2", "fixed_steps": True,
    "rtol": 1.25e-7, "atol": 0, "n_steps": 17, "engine": "factored", "basis_tol": 1e-10,
    "true_error": False, "safety": 1.1, "max_growth": 10, "reject_safety": 0.25, "min_shrink": 0.2,
    "theta": 3, "tab": "Work–precision", "time_axis": "linear", "window": (0, 2.5e-4),
    "sweep_methods": ["split4", "exprb2"], "sweep_error": "error_at", "sweep_at": 0.002,
    "sweep_digits": (2, 9), "sweep_doublings": (1, 1), "design": "filter", "R": 1e-3,
    "terminal": 0, "process_noise": 2.5, "measurement_noise": 1e-9, "P0": 1e12,
    "Q": "2*[1 0; 0 1+1]", "N": -1, "cross_noise": "[1 2]", "infinite": True, "dt": 0.05,
    "dashboard": True, "set_point": -0.25, "gamma": 3.5, "exhibit": "table1",
    "icoeff": 0.3, "pcoeff": 0.4, "first_step": 1e-3, "max_step": 0.02, "stages": 8,
    "sweep_cost": "products", "sweep_norm": "mass",
    **{name: "1/3" if name[0] == "c" else "phi(3, c2) + 2*phi(4)" for name in ENTRIES},
    **{f"Q{number}": number / 3 for number in range(1, 9)},
}  # fmt: skip


def test_every_setting_survives_the_address_bar():
    assert set(COMMON) - set(CHANGED) == {"lesson"}
    restored = State()
    restored.restore(address.query(State(**CHANGED).settings))
    assert restored.notice == ""
    assert {name: getattr(restored, name) for name in CHANGED} == CHANGED
    assert address.query(State().settings) == ""


def test_no_address_breaks_the_page():
    rng = random.Random(0)
    texts = ["", "nan", "inf", "-inf", "-1", "0", "1e999", "9" * 5000, "1,", "2,1", "1,2,3", "0,0"]
    texts += ["%00", "%ff", "true", "own", "flow", "1.5", "1e-320", "٣", "__class__", ",", "orders"]
    names = [*CHANGED, "n0", "seed", "name", "own", "parameters", "runs", "lesson", "A", "model"]
    for _ in range(300):
        state = State()
        query = "&".join(f"{name}={rng.choice(texts)}" for name in rng.sample(names, 4))
        state.restore(f"?{query}")
        assert len(state.notice) < 1200
        state.display()
        again = State()
        again.restore(address.query(state.settings))
        assert address.query(again.settings) == address.query(state.settings)


@pytest.mark.parametrize(
    "settings",
    [{"n0": 2.5}, {"n0": 10**6}, {"rtol": np.nan}, {"method": "heun"}, {"nO": 5}, {"n": 371}],
)
def test_a_bad_keyword_is_named_and_changes_nothing(settings):
    state = State()
    with pytest.raises(ValueError, match=next(iter(settings))):
        state.configure(atol=1, **settings)
    assert address.query(state.settings) == ""


def titles(markup):
    return [*map(html.unescape, re.findall("<option.*?>(.*?)</option>", markup))]


def test_the_lists_are_the_registries_and_every_benchmark_gets_its_fields():
    sidebar = Sidebar()
    head, rest = sidebar.content.objects
    assert titles(rest.html) == [*solver.METHODS, "own tableau"]
    assert titles(head.html)[:-1] == [entry.title for entry in CATALOG.values()]
    (key,) = re.findall('data-key="(.*?)"', head.html)
    for name, entry in reversed(CATALOG.items()):
        head._handle_msg([key, name, False])
        assert sidebar.state.parameters == {item.name: item.default for item in entry.parameters}
        labels = re.findall('label="(.*?)"', rest.html)
        assert {item.label for item in entry.parameters} <= {*map(html.unescape, labels)}
    sidebar.state.jobs.close()

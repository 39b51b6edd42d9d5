"""A regulator's law at work on the caller's own model x' = f(t, x, u)."""

from collections import deque
from collections.abc import Callable
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import LSODA

from solver.control.simulation import Loop
from solver.errors import NumericalFailure
from solver.rounding import GRID_ROUNDING
from solver.validation import Array

#: The input as a function of t and x.
Input = Callable[[float, Array], Array]
#: A state is followed to relative accuracy down to this share of its size so far. A judgement.
_LEAST = 1e-3
#: The longest step, as a share of the horizon, so that a gust in the plant is not stepped over.
_MAX_STEP = 1 / 500
#: The run is given up if so many steps in a row cover less than this share of the horizon.
_MANY_STEPS, _STALLED = 1000, 1e-5


class LoopRun(NamedTuple):
    """The states, the inputs and the cost so far, with a row for each time; and the whole cost."""

    x: Array
    u: Array
    cost: Array
    total: float


def simulate_plant(
    f: Callable[[float, Array, Array], Any],
    loop: Loop,
    edges: Array,
    inputs: Callable[[int, Array], Input],
    x0: Array,
    t: Array,
    rtol: float,
) -> LoopRun:
    """Follow it from each of the `edges` to the next, under the `inputs` of that piece's start.

    The times t must rise. Raises `NumericalFailure`. What f raises is passed on.
    """

    def slope(time: float, y: Array) -> Array:
        x = y[:-1]
        u = law(time, x)
        rate = f(time, x.copy(), u.copy())
        # An entry may be an array of one number, as u is.
        rate = np.asarray(np.hstack(rate) if isinstance(rate, list | tuple) else rate, float)
        if rate.size != x.size:
            raise ValueError(f"plant must return {x.size} numbers, got shape {rate.shape}.")
        left = np.array([min(max(loop.plant.horizon - time, 0), loop.plant.horizon)])
        rates = np.append(rate, loop.cost_rate(left, x[None], u[None]))
        if not np.isfinite(rates).all():
            raise NumericalFailure(f"The state or its slope is not finite near t = {time:.6g}.")
        return rates

    pieces = np.searchsorted(edges[1:-1], t + GRID_ROUNDING * (edges[1] - edges[0]), "right")
    rows: list[Array] = []
    y = np.append(x0, 0.0)
    horizon = loop.plant.horizon
    peak = max(abs(x0).max(), loop.reference.level if loop.reference else 0) or _LEAST
    # The cost-to-go tells which states are small only by their units.
    weights = loop.state_costs()
    cost = weights @ x0**2 or peak**2 * weights[weights > 0].min(initial=1)
    sizes = np.append(np.fmin(peak, np.sqrt(cost / weights)), cost)
    for k, (start, end) in enumerate(pairwise(edges.tolist())):
        law = inputs(k, y[:-1])
        due = t[len(rows) : pieces.searchsorted(k, "right")].tolist()[::-1]
        atol = _LEAST * rtol * sizes
        stepper = LSODA(slope, start, y, end, max_step=_MAX_STEP * horizon, rtol=rtol, atol=atol)
        recent = deque([start], maxlen=_MANY_STEPS)
        while stepper.status == "running":
            stepper.step()
            recent.append(stepper.t)
            is_stalled = len(recent) == _MANY_STEPS and recent[-1] - recent[0] < _STALLED * horizon
            if is_stalled or stepper.status == "failed":
                raise NumericalFailure(
                    f"The steps become too short near t = {stepper.t:.6g}. The state may grow "
                    "without bound. If the plant switches back and forth, as dry friction does, "
                    "smooth that, for example with tanh."
                )
            sizes = np.maximum(sizes, abs(stepper.y))
            while due and (due[-1] <= stepper.t or stepper.status == "finished"):
                time = due.pop()
                there = stepper.dense_output()(time) if time > start else y
                rows.append(np.append(law(time, there[:-1]), there))
        y = stepper.y
    return loop_run(rows, x0.size, float(y[-1] + loop.terminal_cost(y[:-1])))


def loop_run(rows: list[Array], states: int, total: float) -> LoopRun:
    """Split rows of u, x and the cost so far."""
    u, x, cost = np.hsplit(np.array(rows, ndmin=2), [-states - 1, -1])
    return LoopRun(x, u, cost.ravel(), total)

"""What the Solution tab shows, computed in a worker and thinned to what a screen can draw."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from explorer.workers.child import stop_requested
from solver import Problem, Solution
from solver.control import Response, response

#: Positions of the time slider.
MAX_TIMES = 61
#: Values of the gain that are kept, over all times and inputs.
MAX_VALUES = 8_000_000
#: Points along one side of a map, and groups of entries where there is no map.
MAX_SIDE = 200
MAX_GROUPS = 500


@dataclass(frozen=True, eq=False)
class Gain:
    """X(t)B at one time, with the inputs along the first axis.

    On a `grid`, `values` has the axes y and x and holds every `stride`-th point; in three
    dimensions, the value of largest magnitude along z. Otherwise it holds the entries `states`:
    the least and the greatest of each `stride` consecutive ones.
    """

    values: np.ndarray
    stride: int
    states: np.ndarray | None = None
    grid: tuple[int, ...] | None = None


@dataclass(frozen=True, eq=False)
class Snapshot:
    """X at the end of the accepted step number `step`."""

    step: int
    t: float
    singular_values: np.ndarray
    gain: Gain


def inspect(problem: Problem, solution: Solution) -> Iterator[list[Snapshot] | Response]:
    """Yield the snapshots, and then the outputs, which take longer."""
    # Evenly counted steps. Adaptive steps crowd where X changes, so these do too.
    steps = np.unique(np.linspace(0, len(solution.t) - 1, MAX_TIMES).round().astype(int))
    yield [snapshot(problem, solution, int(step)) for step in steps if not stop_requested()]
    if solution.t[-1] > 0:
        yield response(problem, solution)


def snapshot(problem: Problem, solution: Solution, step: int) -> Snapshot:
    """Return X after the given number of steps."""
    t, B = float(solution.t[step]), problem.B
    X = solution(t)
    columns, budget = (X @ B).T, MAX_VALUES // (MAX_TIMES * max(B.shape[1], 1))
    if problem.grid is not None and len(problem.grid) in (2, 3):
        gain = _map(columns, problem.grid, budget)
    else:
        gain = _entries(columns, budget)
    # A solution's L is orthonormal and its D diagonal.
    return Snapshot(step, t, np.sort(abs(np.diag(X.D)))[::-1], gain)


def _map(columns: np.ndarray, grid: tuple[int, ...], budget: int) -> Gain:
    *_, ny, nx = grid
    layers = columns.reshape(len(columns), math.prod(grid[:-2]), ny, nx)
    plane = np.take_along_axis(layers, abs(layers).argmax(axis=1, keepdims=True), axis=1)[:, 0]
    stride = math.ceil(max(max(ny, nx) / MAX_SIDE, math.sqrt(ny * nx / budget)))
    return Gain(plane[:, ::stride, ::stride].copy(), stride, grid=grid)


def _entries(columns: np.ndarray, budget: int) -> Gain:
    inputs, N = columns.shape
    groups = max(min(MAX_GROUPS, budget // 4), 1)
    if 2 * groups >= N:
        return Gain(columns, 1, np.broadcast_to(np.arange(N), columns.shape))
    # Extremes, not samples: a gain is often a few spikes beside the sensors.
    stride = math.ceil(N / groups)
    blocks = np.pad(columns, ((0, 0), (0, -N % stride)), mode="edge").reshape(inputs, -1, stride)
    starts = np.arange(0, N, stride)
    states = np.hstack([starts + blocks.argmin(axis=2), starts + blocks.argmax(axis=2)])
    return Gain(np.take_along_axis(columns, states, axis=1), stride, states)

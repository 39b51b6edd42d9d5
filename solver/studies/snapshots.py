"""Singular values and gains of a solution, thinned to what a screen can draw."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from solver.engines.equation import equation_of
from solver.problem import Problem
from solver.problem.description import Staggered, description_of
from solver.problem.functions import value_at
from solver.solution.solution import Solution

# The constants here are judgements of what a screen and a server's memory hold.
#: Snapshots of one solution.
MAX_TIMES = 61
#: Values of the gain that are kept, over all times and inputs: 64 MB.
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

    The gain of a flow is a velocity field. `vectors` has its components along x and y on the second
    axis, at the cells' centres, and `values` its magnitude.
    """

    values: np.ndarray
    stride: int
    states: np.ndarray | None = None
    grid: tuple[int, ...] | None = None
    vectors: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class Snapshot:
    """X at the end of the accepted step number `step`."""

    step: int
    t: float
    singular_values: np.ndarray
    gain: Gain


def snapshots(problem: Problem, solution: Solution, steps: Any = None) -> Iterator[Snapshot]:
    """Yield X after the numbered `steps`, or else after evenly counted ones.

    Adaptive steps crowd where X changes, so those do too.
    """
    if steps is None:
        steps = np.unique(np.linspace(0, len(solution.t) - 1, MAX_TIMES).round().astype(int))
    # Under constraints, an input can also reach the free states by way of the others.
    B = problem.B if callable(problem.B) else equation_of(problem).thin.B
    grid = description_of(problem).cells or problem.grid
    for step in map(int, steps):
        t = float(solution.t[step])
        X = solution(t)
        columns = (X @ value_at(B, t)).T
        budget = MAX_VALUES // (MAX_TIMES * max(len(columns), 1))
        # A solution's L is orthonormal and its D diagonal.
        singular_values = np.sort(abs(np.diag(X.D)))[::-1]
        yield Snapshot(step, t, singular_values, thinned_gain(columns, grid, budget))


def thinned_gain(columns: np.ndarray, grid: tuple[int, ...] | None, budget: int) -> Gain:
    """Return about `budget` values of each input's gain at most: a map, if the grid allows one."""
    if isinstance(grid, Staggered):
        return _flow(columns, grid, budget)
    if grid is not None and len(grid) in (2, 3):
        return _map(columns, grid, budget)
    return _entries(columns, budget)


def extremes(values: np.ndarray, stride: int) -> np.ndarray:
    """Return the indices of the least and the greatest of every `stride` values, in each row."""
    starts = np.arange(0, values.shape[1], stride)
    padded = np.pad(values, ((0, 0), (0, -values.shape[1] % stride)), mode="edge")
    groups = padded.reshape(len(values), len(starts), stride)
    return np.hstack([starts + groups.argmin(axis=2), starts + groups.argmax(axis=2)])


def _map(columns: np.ndarray, grid: tuple[int, ...], budget: int) -> Gain:
    *_, ny, nx = grid
    layers = columns.reshape(len(columns), math.prod(grid[:-2]), ny, nx)
    strongest = abs(layers).argmax(axis=1, keepdims=True)
    plane = np.take_along_axis(layers, strongest, axis=1)[:, 0]
    stride = math.ceil(max(max(ny, nx) / MAX_SIDE, math.sqrt(ny * nx / budget)))
    return Gain(plane[:, ::stride, ::stride].copy(), stride, grid=grid)


def _flow(columns: np.ndarray, cells: Staggered, budget: int) -> Gain:
    ny, nx = cells
    u, v, _ = np.hsplit(columns, np.cumsum([ny * (nx - 1), (ny - 1) * nx]))
    # Nothing flows through the walls.
    u = np.pad(u.reshape(-1, ny, nx - 1), [(0, 0), (0, 0), (1, 1)])
    v = np.pad(v.reshape(-1, ny - 1, nx), [(0, 0), (1, 1), (0, 0)])
    vectors = np.stack([u[..., 1:] + u[..., :-1], v[:, 1:] + v[:, :-1]], axis=1) / 2
    gain = _map(np.hypot(vectors[:, 0], vectors[:, 1]), cells, budget // 3)
    return replace(gain, vectors=vectors[..., :: gain.stride, :: gain.stride].copy())


def _entries(columns: np.ndarray, budget: int) -> Gain:
    N = columns.shape[1]
    # A group keeps four numbers: two values and their states.
    groups = max(min(MAX_GROUPS, budget // 4), 1)
    if 2 * groups >= N:
        return Gain(columns, 1, np.broadcast_to(np.arange(N), columns.shape))
    # Extremes, not samples: a gain is often a few spikes beside the sensors.
    stride = math.ceil(N / groups)
    states = extremes(columns, stride)
    return Gain(np.take_along_axis(columns, states, axis=1), stride, states)

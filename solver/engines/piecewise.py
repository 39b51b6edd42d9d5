"""A matrix that is a polynomial in t on each of some pieces of the time range."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from solver.engines.saved import SavedForm, sparse_arrays
from solver.rounding import TIME_ROUNDING
from solver.validation import Array

#: A judgement: it resolves a sine over some two radians to rounding. Saved files rest on it.
DEGREE = 12
_POWERS = np.arange(DEGREE + 1.0)


@dataclass(frozen=True, eq=False)
class Piecewise:
    """On piece i it is Σⱼₖ xʲ·weights[i][j, k]·terms[i][..., k], where x goes from 0 to 1."""

    edges: list[float]
    weights: list[Array]
    #: The matrices of each piece, along the last axis. Sparse ones are an array of objects.
    terms: list[Any]
    #: The function's own values at some edges, where it may jump. They are not saved.
    at_edges: dict[float, Any] = field(default_factory=dict, init=False)

    @classmethod
    def constant(cls, matrix: Any, t_final: float = math.inf) -> Piecewise:
        """Return the one that is always `matrix`."""
        return cls([0.0, t_final], [np.eye(DEGREE + 1, 1)], [stacked([matrix])])

    def __call__(self, t: float) -> Any:
        """Return the value at t. At a jump it is on the side that the function was."""
        if t > self.edges[-1]:
            raise ValueError(f"the data are known only up to t = {self.edges[-1]:.6g}.")
        return self.at_edges[t] if t in self.at_edges else self.at(t)

    def over(self, times: Array) -> Array:
        """Return the values of a dense one, stacked along the first axis."""
        if self._still:
            return np.broadcast_to(self._still[0], (times.size, *self._still[0].shape))
        return np.array([self(t) for t in times.tolist()])

    def at(self, t: float, offset: float = 0.0) -> Any:
        """Return the value at t + offset. At a jump it is the one that a step from t meets."""
        if self._still:
            return self._still[0]
        i = self._piece(t)
        if offset and t + offset > self.edges[i + 1]:
            later = bisect_left(self.edges, (t + offset) * (1 - TIME_ROUNDING), hi=len(self.terms))
            i = max(i, later - 1)
        start = self.edges[i]
        x = (t - start + offset) / (self.edges[i + 1] - start)
        return self.terms[i] @ (x**_POWERS @ self.weights[i])

    def within(self, t: float, offsets: Array) -> Array:
        """Return a dense one's values in the piece after t: a stack, unless it is constant."""
        if self._still:
            return self._still[0]
        i = self._piece(t)
        x = (t - self.edges[i] + offsets) / (self.edges[i + 1] - self.edges[i])
        *shape, count = self.terms[i].shape
        factors = x[:, None] ** _POWERS @ self.weights[i]
        return factors.dot(self.terms[i].reshape(-1, count).T).reshape(x.size, *shape)

    def slope(self, t: float) -> Any:
        """Return the derivative just after t."""
        if self._still:
            return self._still[1]
        i = self._piece(t)
        width = self.edges[i + 1] - self.edges[i]
        x = (t - self.edges[i]) / width
        return self.terms[i] @ (_POWERS[1:] * x ** _POWERS[:-1] @ self.weights[i][1:] / width)

    @property
    def varies(self) -> bool:
        """Whether it is more than one constant."""
        return not self._still

    def width(self, t: float) -> float:
        """Return the length of the piece that follows t."""
        i = self._piece(t)
        return self.edges[i + 1] - self.edges[i]

    def mapped(
        self, linear: Callable[[Any], Any], start: float = 0.0, end: float = np.inf
    ) -> Piecewise:
        """Return the image under a linear map, on the pieces that hold [start, end]."""
        first = self._piece(start)
        stop = max(first + 1, bisect_left(self.edges, end, hi=len(self.terms)))
        terms = [
            stacked([linear(M) for M in np.moveaxis(matrices, -1, 0)])
            for matrices in self.terms[first:stop]
        ]
        return Piecewise(self.edges[first : stop + 1], self.weights[first:stop], terms)

    def saved_arrays(self, name: str) -> dict[str, Any]:
        """Return the arrays that stand for it in a file."""
        terms = np.concatenate(self.terms, axis=-1)
        arrays = {
            f"{name}_edges": np.array(self.edges),
            f"{name}_counts": np.array([weights.shape[1] for weights in self.weights]),
            f"{name}_weights": np.hstack(self.weights),
        }
        if terms.ndim > 1:
            return arrays | {f"{name}_terms": terms}
        return arrays | sparse_arrays(f"{name}_terms", sparse.block_diag(list(terms), format="csr"))

    @classmethod
    def restore(cls, saved: SavedForm, name: str, shape: tuple[int, ...]) -> Piecewise:
        """Undo `saved_arrays`."""
        edges = saved.array(f"{name}_edges", None)
        cuts = np.cumsum([0, *saved.array(f"{name}_counts", edges.size - 1)]).tolist()
        weights = saved.array(f"{name}_weights", DEGREE + 1, cuts[-1])
        if f"{name}_terms" in saved.arrays:
            terms = saved.array(f"{name}_terms", *shape, cuts[-1])
        else:
            N = shape[0]
            blocks = saved.sparse_matrix(f"{name}_terms", N * cuts[-1])
            terms = stacked([blocks[i : i + N, i : i + N] for i in range(0, N * cuts[-1], N)])
        parts = ([M[..., a:b].copy() for a, b in pairwise(cuts)] for M in (weights, terms))
        return cls(edges.tolist(), *parts)

    @cached_property
    def _still(self) -> tuple[Any, Any] | None:
        """The value and the slope, if it is constant."""
        if len(self.terms) > 1 or self.weights[0][1:].any():
            return None
        value = self.terms[0] @ self.weights[0][0]
        return value, 0 * value

    def _piece(self, t: float) -> int:
        return bisect_right(self.edges, t, 1, len(self.terms)) - 1


def stacked(matrices: list[Any]) -> Any:
    """Return the matrices along a last axis, so that ``@`` combines them."""
    if not sparse.issparse(matrices[0]):
        return np.stack(matrices, axis=-1)
    return np.fromiter(matrices, dtype=object)

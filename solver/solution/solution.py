"""The result of a run."""

from __future__ import annotations

import math
import os
import weakref
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from solver.engines.distance import distance_between
from solver.engines.interface import LinearMap
from solver.linalg.lowrank import LowRank, unchecked
from solver.linalg.threads import one_blas_thread
from solver.rounding import TIME_ROUNDING
from solver.solution import file_format
from solver.solution.atomic_write import atomic_write
from solver.solution.norms import in_order
from solver.solution.stats import Stats
from solver.solution.trajectory import Trajectory
from solver.spelling import printable_repr
from solver.validation import Array, dense_array


@printable_repr
class Solution:
    """X(t) over the range that was solved: call it with a time to get a `LowRank`.

    Attributes
    ----------
    status : str
        "finished"; "running" or "stopped"; "escape", where X reaches infinity in finite time;
        "inaccurate", where the run ended but missed its tolerance; or "failed".
    message : str
        What happened and, after a failure, what to try.
    stats : Stats
    t_final : float
        The end that was asked for; ``t[-1]`` is the one reached.
    name : str
        The problem's name.
    """

    def __init__(
        self, trajectory: Trajectory, t_final: float, name: str = "", stats: Stats | None = None
    ) -> None:
        self.trajectory = trajectory
        self.t_final = t_final
        self.name = name
        self.status = "running"
        self.message = "The run has not ended."
        self.stats = stats or Stats()
        #: When X reaches infinity, if the run has made sure that it does. It is not saved.
        self.escape_time: float | None = None
        self._distance: tuple[weakref.ref[Solution], Callable[..., float]] | None = None

    @property
    def success(self) -> bool:
        """Whether the run reached t_final with nothing amiss."""
        return self.status == "finished"

    @property
    def method(self) -> str:
        """The method's name."""
        return self.trajectory.options.name

    @property
    def t(self) -> Array:
        """0 and the times of the accepted steps."""
        return np.array(self.trajectory.t)

    @property
    def norms(self) -> Array:
        """‖X‖_F at the times `t`."""
        return np.array(self.trajectory.norms)

    @property
    def ranks(self) -> NDArray[np.int64]:
        """The numerical rank of X at the times `t`."""
        with one_blas_thread(), np.errstate(all="ignore"):
            return np.array(self.trajectory.ranks)

    @property
    def final(self) -> LowRank:
        """X at ``t[-1]``."""
        return self(self.trajectory.t[-1])

    def __call__(self, t: float) -> LowRank:
        """Return X(t), with orthonormal L and diagonal D."""
        times = _checked_times(self, t)
        if times.ndim:
            raise ValueError(f"t must be one time, got an array of shape {times.shape}.")
        engine = self.trajectory.engine
        with one_blas_thread(), np.errstate(under="ignore"):
            X = self.trajectory.factors(float(times))
            return unchecked(engine.lift(X.L), X.D.copy())

    def norm(self, t: Any) -> Any:
        """Return ‖X(t)‖_F at a time or an array of times, without forming the factors."""
        return _over(_checked_times(self, t), self.trajectory.norms_at)

    def error(self, reference: Solution, t: Any) -> Any:
        """Return ‖X(t) − R(t)‖_F / ‖R(t)‖_F against a reference R, at a time or an array."""
        if not isinstance(reference, Solution):
            raise ValueError(f"reference must be a Solution, got a {type(reference).__name__}.")
        ours = self.trajectory
        theirs = reference.trajectory
        times = _checked_times(reference, _checked_times(self, t))
        if self._distance is None or self._distance[0]() is not reference:
            with one_blas_thread():
                distance = distance_between(ours.engine, theirs.engine)
            self._distance = weakref.ref(reference), distance
        distance = self._distance[1]

        def relative(s: float) -> float:
            R = theirs.at(s)
            gap = distance(ours.at(s), R)
            norm = theirs.engine.norm(R)
            return gap / norm if norm else (math.inf if gap else 0.0)

        return _over(times, partial(in_order, function=relative))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the solution to one .npz file, which `load_solution` reads."""
        with atomic_write(path) as file:
            file_format.write(file, self)

    def feedback(self, times: Array, finish: LinearMap | None = None) -> Array:
        # For designs: `Equation.feedback` at a few times, or ``finish`` of it at each of many.
        lift = self.trajectory.engine.lift
        if finish is None:
            return lift(self.trajectory.feedback(times, lambda K: K))
        return self.trajectory.feedback(times, lambda K: finish(lift(K)))

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_distance": None}

    def __repr__(self) -> str:
        stats = self.stats
        trajectory = self.trajectory
        title = f"{self.method} on {self.name}" if self.name else self.method
        basis = f", basis of {stats.basis_size}" if stats.basis_size else ""
        return (
            f"Solution: {title}, {self.status}\n"
            f"  {self.message}\n"
            f"  {stats.n_accepted} steps, {stats.n_rejected} rejected{basis}, "
            f"{stats.setup_time + stats.step_time:.3g} s\n"
            f"  at t = {trajectory.t[-1]:.6g}: ‖X‖_F = {trajectory.norms[-1]:.6g}, "
            f"rank {self.ranks[-1]}"
        )


def _checked_times(solution: Solution, t: Any) -> Array:
    times = dense_array("t", t)
    end = solution.trajectory.t[-1]
    slack = 2 * TIME_ROUNDING * end
    outside = times[(times < -slack) | (times > end + slack)]
    if outside.size:
        why = "" if solution.success else f" {solution.message}"
        raise ValueError(
            f"t must lie in the solved range [0, {end:.10g}], got {outside[0]:.10g}.{why}"
        )
    return np.clip(times, 0.0, end)


def _over(times: Array, function: Callable[[Array], Array]) -> Any:
    """Apply a function of a list of times to one time, or to an array of any shape."""
    with one_blas_thread(), np.errstate(all="ignore"):
        values = function(np.ravel(times))
    return values.reshape(np.shape(times)) if np.ndim(times) else float(values[0])

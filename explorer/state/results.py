"""One visitor's results, and which of them are on display."""

import itertools
from collections.abc import Callable
from typing import Any

import param

import solver
from explorer.compat.server import batch
from explorer.runs import ControlWork, Dimensions, ProblemSpec, Run, Sweep
from explorer.state.settings import Settings

#: Runs kept for comparison: as many as there are markers. Each holds its solution.
MAX_RUNS = 8


class Results(Settings):
    """The settings, and the results that they have led to."""

    runs = param.List(default=[], item_type=Run)
    result = param.ClassSelector(
        class_=Run, default=None, doc="The latest run on display that has a solution."
    )
    sweep = param.ClassSelector(class_=Sweep, default=None)
    control = param.ClassSelector(class_=ControlWork, default=None)
    dimensions = param.Dict(default={}, doc="Those of recent problems, by their keys.")
    updated = param.Event(doc="Fires after every change of the results.")

    def __init__(self) -> None:
        super().__init__()
        self._numbers = itertools.count(1)
        self._on_display: ProblemSpec | None = None

    @property
    def shown(self) -> list[Run]:
        """The runs in the plots: those of one problem, and the pinned ones of its model."""
        return [run for run in self.runs if run.visible and self._belongs(run)]

    @property
    def live_run(self) -> Run | None:
        """The run that the next change of the settings replaces."""
        return next((run for run in self.runs if run.live), None)

    @property
    def solution(self) -> solver.Solution | None:
        """The solution of the latest run on display that has one."""
        return self.result.solution if self.result else None

    def follow(self, callback: Callable[[], None], *names: str) -> None:
        """Call `callback` now, and whenever one of the parameters `names` changes."""

        def update(*_: Any) -> None:
            with batch():
                callback()

        self.param.watch(update, list(names))
        callback()

    def show(self, run: Run, visible: bool = True) -> None:
        """Show or hide a run. Showing one of another problem turns the plots to that problem."""
        run.visible = visible
        if visible and not self._belongs(run):
            self._turn_to(run.spec)
        self._publish()

    def remove(self, run: Run) -> None:
        """Forget a run."""
        self.runs = [other for other in self.runs if other is not run]
        if self.runs and not any(map(self._belongs, self.runs)):
            self._turn_to(self.runs[-1].spec)
        self._publish()

    def note_dimensions(self, key: tuple[Any, ...], dimensions: Dimensions) -> None:
        """Remember a problem's dimensions."""
        known = [*self.dimensions.items(), (key, dimensions)]
        self.dimensions = dict(known[-4 * MAX_RUNS :])  # Any bound above MAX_RUNS would do.

    def _add(self, run: Run, replaced: Run | None = None) -> None:
        """Put a run on display, with a look of its own or that of the run that it replaces."""
        kept = [other for other in self.runs if other is not replaced][1 - MAX_RUNS :]
        method = run.integrator.method
        alike = [other for other in kept if _may_share_a_plot(run, other)]
        taken = {other.variant for other in alike if other.integrator.method == method}
        run.variant = min(set(range(MAX_RUNS)) - taken)
        run.number = replaced.number if replaced else next(self._numbers)
        if replaced and replaced.spec.model == run.spec.model:
            whole = replaced.compared
            run.earlier = (replaced.spec.key, replaced.truth) if whole else replaced.earlier
        self._turn_to(run.spec)
        self.runs = [*kept, run]

    def _belongs(self, run: Run) -> bool:
        spec = self._on_display
        assert spec is not None
        return run.spec.key == spec.key or (run.pinned and run.spec.model == spec.model)

    def _turn_to(self, spec: ProblemSpec) -> None:
        before, self._on_display = self._on_display, spec
        if before and before.model != spec.model:
            self.window = None

    def _publish(self) -> None:
        solved = [run for run in self.shown if run.solution is not None]
        result = solved[-1] if solved else None
        # A run whose steps are all in is about to have a solution. No other stands in until then.
        arriving = any(run.progress == 1 and not run.ready for run in self.shown)
        if result is not self.result and not arriving:
            self.result = result
        self.param.trigger("updated")


def _may_share_a_plot(run: Run, other: Run) -> bool:
    """Runs of different problems meet only once one is pinned, as a live one may be."""
    may_be_pinned = run.live or other.live or other.pinned
    return run.spec.key == other.spec.key or (may_be_pinned and run.spec.model == other.spec.model)

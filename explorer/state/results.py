"""One visitor's results, and which of them are on display."""

import itertools
from collections import Counter
from typing import TypeVar

from explorer.request import ExhibitRequest, ProblemSpec
from explorer.runs import DesignResult, Result, Run, Sweep
from explorer.state.reproduction import Reproduction

#: The most runs that are kept, and the most others: as many as there are markers. Each holds its
#: solution.
MAX_RUNS = 8

Kind = TypeVar("Kind", bound=Result)


class Results:
    """The table of runs, the latest sweep and design, and the paper's exhibits."""

    def __init__(self) -> None:
        #: In the order in which they came on display.
        self.runs: list[Run] = []
        self.sweep: Sweep | None = None
        self.design: DesignResult | None = None
        self.exhibits: dict[ExhibitRequest, Reproduction] = {}
        #: Counts the changes of each kind of result, so that a view knows when to draw.
        self.revisions: Counter[type[Result]] = Counter()
        self._numbers = itertools.count(1)
        self._plotted: ProblemSpec | None = None

    @property
    def shown(self) -> list[Run]:
        """The runs in the plots: those of one problem, and the kept ones of its model."""
        return [run for run in self.runs if run.visible and self._belongs(run)]

    def current(self, kind: type[Kind], request: object = None) -> Kind | None:
        """Return the result of a kind that is on display. Of the exhibits, `request` picks one."""
        if isinstance(request, ExhibitRequest):
            candidates: list[Result | None] = [self.exhibits.get(request)]
        else:
            candidates = [self.sweep, self.design, *reversed(self.shown)]
        return next((result for result in candidates if isinstance(result, kind)), None)

    def exhibit(self, request: ExhibitRequest) -> Reproduction:
        """Return an exhibit as far as it is computed, which may be not at all."""
        return self.exhibits.get(request) or Reproduction(request, status="new")

    def add(self, result: Result) -> None:
        """Put a result on display. A live run takes the place of the last one."""
        if isinstance(result, Run):
            replaced = next((run for run in self.runs if run.live and result.live), None)
            self._insert(result, replaced)
            self._plotted = result.spec
        elif isinstance(result, Sweep):
            self.sweep = result
        elif isinstance(result, DesignResult):
            self.design = result
        elif isinstance(result, Reproduction):
            self.exhibits[result.request] = result
        self.revisions[type(result)] += 1

    def keep(self, run: Run) -> None:
        """Let nothing replace a run. One that has just been replaced comes back."""
        run.live, run.kept = False, True
        if run not in self.runs:
            self._insert(run, None)
            self.runs.insert(0, self.runs.pop())
        self.revisions[Run] += 1

    def show(self, run: Run, visible: bool) -> bool:
        """Show or hide a run, and say whether that has turned the plots to its problem."""
        run.visible = visible
        if turned := visible and not self._belongs(run):
            self._plotted = run.spec
            self.runs = [*(other for other in self.runs if other is not run), run]
        self.revisions[Run] += 1
        return turned

    def remove(self, run: Run) -> None:
        """Forget a run."""
        self.runs = [other for other in self.runs if other is not run]
        if self.runs and not any(map(self._belongs, self.runs)):
            self._plotted = self.runs[-1].spec
        self.revisions[Run] += 1

    def make_room(self) -> None:
        """Empty the plots, and count from 1 again. The visitor's kept runs stay in the table."""
        self.runs = [run for run in self.runs if run.kept and not run.of_lesson]
        for run in self.runs:
            run.visible = False
        self.sweep = self.design = None
        self._numbers = itertools.count(1)
        self.revisions.update([Run, Sweep, DesignResult])

    def _insert(self, run: Run, replaced: Run | None) -> None:
        """Append a run, with a number and a look of its own or those of the run it replaces."""
        others = [other for other in self.runs if other is not replaced]
        if not run.kept:
            oldest = [other for other in others if not other.kept][: 1 - MAX_RUNS]
            others = [other for other in others if other not in oldest]
        method = run.integrator.method
        alike = [other for other in others if _may_share_a_plot(run, other)]
        taken = {other.variant for other in alike if other.integrator.method == method}
        run.variant = next(n for n in itertools.count() if n not in taken)
        used = {other.number for other in others}
        run.number = (
            replaced.number if replaced else next(n for n in self._numbers if n not in used)
        )
        if replaced and replaced.spec.model == run.spec.model:
            whole = replaced.compared
            run.earlier = (replaced.spec.key, replaced.truth) if whole else replaced.earlier
        self.runs = [*others, run]

    def _belongs(self, run: Run) -> bool:
        spec = self._plotted
        assert spec is not None
        return run.spec.key == spec.key or (run.kept and run.spec.model == spec.model)


def _may_share_a_plot(run: Run, other: Run) -> bool:
    """Runs of different problems meet only once one is kept, as a live one may be."""
    may_be_kept = run.live or run.kept or other.live or other.kept
    return run.spec.key == other.spec.key or (may_be_kept and run.spec.model == other.spec.model)

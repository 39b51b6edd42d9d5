"""What the solver is doing for one visitor: one piece of work at a time, and its status."""

import os
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import param

import solver
from explorer.runs import ControlWork, Dimensions, Recalled, Run, Sweep, Work
from explorer.state.jobs import Jobs
from explorer.state.results import Results
from explorer.state.weights import WEIGHTS
from explorer.text import wording
from explorer.workers import tasks
from explorer.workers.pool import Job
from solver.sweeps.sampling import ReferenceAccuracy, StepSample

#: Which kinds of work read a setting. All read the problem, and runs and sweeps read the rest.
_READ_BY: dict[str, tuple[type[Work], ...]] = {
    **dict.fromkeys(WEIGHTS, (ControlWork,)),
    "window": (),
    "n_steps": (Run,),
    "sweep_at": (Sweep,),
}


class Solving(Results):
    """Starts and stops work, and takes in what comes back."""

    busy = param.Boolean(False)
    status = param.String("Ready. Press Run.")
    status_kind: Any = param.Selector(
        default="idle", objects=["idle", "running", "finished", "doubtful", "failed", "notice"]
    )
    progress = param.Magnitude(0.0)

    def __init__(self) -> None:
        super().__init__()
        self.jobs = Jobs()
        self._series: list[Mapping[str, Any]] = []
        self._series_afresh = True
        #: The latest work, and its job while that goes on.
        self._active: Work | None = None
        self._job: Job | None = None
        #: Whether that work is not on display yet.
        self._unseen = False

    def run(self) -> None:
        """Start a run with the present settings, stopping whatever is going on."""
        self.run_series([{}])

    def run_series(self, series: Iterable[Mapping[str, Any]], *, afresh: bool = True) -> None:
        """Apply each group of settings and run it, one after another.

        Unless they are wanted `afresh`, equal runs of any visitor stand in for these.
        """
        self._abandon()
        self._series_afresh = afresh
        self._series = list(series)
        self._next_run()

    def run_sweep(self) -> None:
        """Start a work–precision sweep with the present settings."""
        self._abandon()
        self._try(Sweep)

    def stop(self) -> None:
        """Stop the run or sweep. What it has computed stays."""
        self._series = []
        if self._job is not None and self._active is not None:
            self.jobs.stop(self._job)
            self._settle(self._active, "stopped", "")
            self._job = None
            self._report(self._active)

    def wait(self, timeout: float | None = None) -> None:
        """Block until the solver is done: for scripts, and cells that need the result."""
        self.jobs.wait(timeout)

    def remove(self, run: Run) -> None:
        if run is self._active:
            self.stop()
        super().remove(run)

    def clear(self) -> None:
        """Forget all runs and the sweep."""
        self._abandon()
        self._active = None
        self.param.update(runs=[], sweep=None)
        self._say(Solving.param.status.default, "idle")
        self._publish()

    def _abandon(self) -> None:
        """Stop, and drop the work if nobody has seen it."""
        if self._unseen:
            self._drop()
        self.stop()

    def _drop(self) -> None:
        """End the job, and hear no more of it."""
        if self._job is not None and self._active is not None:
            self.jobs.cancel(self._job)
            self._settle(self._active, "stopped", "")
        self._job = None
        self._unseen = False

    def _next_run(self) -> None:
        if self._series:
            self.configure(**self._series.pop(0))
            self._try(Run, afresh=self._series_afresh)

    def _try(self, kind: type[Work], *, live: bool = False, afresh: bool = True) -> None:
        try:
            work = self._plan(kind)
        except ValueError as error:
            self._series = []
            self._say(f"Cannot start: {error}", "failed")
        else:
            work.live = live
            self._start(work, afresh=afresh)

    def _plan(self, kind: type[Work]) -> Work:
        """Return the work that the settings ask for. Raises `ValueError`."""
        # Running with the last good value would show a result for settings not on display.
        for name, complaint in self.field_errors.items():
            if kind in _READ_BY.get(name, (kind,) if name in self.parameters else (Run, Sweep)):
                raise ValueError(complaint)
        spec = self.problem_spec()
        if kind is ControlWork:
            return ControlWork(spec, self.weights())
        if kind is Sweep:
            cluster = os.environ.get("RICCATI_EXPLORER_DASK") or None
            return Sweep(spec, self.sweep_keywords(), cluster=cluster)
        return Run(spec, self.integrator(), self.true_error)

    def _start(
        self, work: Work, *, afresh: bool = False, unseen: bool = False, pause: float = 0.0
    ) -> None:
        """`unseen` work is put on display only when it is ready, so that no curve blinks out."""
        # A whole class may press Run, for what would be one result with a hundred times.
        afresh &= not (isinstance(work, Run) and self.jobs.pool.crowded())
        self._job = self.jobs.submit(
            *tasks.call(work, pause),
            on_items=partial(self._receive, work),
            on_end=partial(self._end, work),
            on_wait=partial(self._wait, work),
            affinity=work.spec.key,
            prompt=True,
            shared_as=None if afresh else work.public_key,
        )
        self._active = work
        self._unseen = unseen
        if not unseen:
            self._display(work, replacing=work.live)
        self._report(work, "Starting the solver…")

    def _display(self, work: Work, *, replacing: bool) -> None:
        if isinstance(work, Sweep):
            self.sweep = work
        elif isinstance(work, ControlWork):
            self.control = work
        elif isinstance(work, Run):
            self._add(work, self.live_run if replacing else None)

    def _wait(self, work: Work, place: int) -> None:
        if work is self._active and self.busy:
            self._say(wording.waiting(place) if place else "Starting the solver…", "running")

    def _receive(self, work: Work, items: list[Any]) -> None:
        doing = None
        for item in items:
            if isinstance(item, Dimensions):
                self.note_dimensions(work.spec.key, item)
            elif isinstance(item, Recalled):
                work.recalled = True
            elif isinstance(item, str):
                doing = item
            elif isinstance(item, StepSample | solver.WorkPoint):
                doing = None
        work.receive(items)
        if not all(isinstance(item, str) for item in items):
            self._report(work, doing)
        elif work is self._active:  # Words alone change no plot.
            self._describe(work, doing)

    def _end(self, work: Work, job: Job) -> None:
        if job.error and isinstance(work, Run) and work.solution is not None:
            work.reference = ReferenceAccuracy(0.0, failure=job.error)
        elif isinstance(work, Run):
            work.compared = not job.stopped
        status = "failed" if job.error else "stopped" if job.stopped else "finished"
        self._settle(work, status, job.error or "")
        current = job is self._job
        if current:
            self._job = None
        if current and self._series and not job.stopped:
            self._next_run()
        else:
            self._report(work)

    @staticmethod
    def _settle(work: Work, status: str, message: str) -> None:
        if work.status == "running":
            work.status = status
            work.message = message

    def _report(self, work: Work, doing: str | None = None) -> None:
        """Bring the status line and the views up to date with some work."""
        current = work is self._active
        if current and self._unseen and self._worth_drawing(work):
            self._unseen = False
            self._display(work, replacing=True)
        visible = not (current and self._unseen)
        if current:
            self._describe(work, doing)
        self._go_on(work)  # Before the views draw, so that the worker need not wait for them.
        if visible:
            self._publish()

    def _worth_drawing(self, work: Work) -> bool:
        return work.ready

    def _go_on(self, work: Work) -> None:
        """Decide what comes next, now that there is news of some work."""

    def _describe(self, work: Work, doing: str | None) -> None:
        if self._job is not None:
            self._say(wording.progress_status(work, doing), "running", work.progress)
        else:
            self._say(*wording.final_status(work), work.progress)

    def _say(self, status: str, kind: str, progress: float = 0.0) -> None:
        busy = kind == "running"
        self.param.update(status=status, status_kind=kind, busy=busy, progress=min(progress, 1.0))

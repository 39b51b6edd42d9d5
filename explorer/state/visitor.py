"""`State`: one visitor's settings, results and scheduler, and what the page can do with them."""

import uuid
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import solver
from explorer.compat.server import batch
from explorer.request import OwnModel
from explorer.runs import Result, Run, Sweep
from explorer.state import address
from explorer.state.display import Display, display
from explorer.state.entries import Entries
from explorer.state.jobs import Jobs
from explorer.state.lessons import built_in
from explorer.state.reproduction import Reproduction
from explorer.state.results import MAX_RUNS, Results
from explorer.state.scheduler import Phase, Scheduler, Slider
from explorer.state.settings import DEFAULTS, Refusal, Settings
from explorer.text.lessons import LessonFile
from explorer.workers.models import require_portable


class State:
    """The settings, and the results that they have led to. Views share one and follow it.

    Parameters
    ----------
    problem : solver.Problem, optional
        One's own problem, in place of a benchmark.
    autorun : bool
        Whether a change of a view's control redraws the plots. `configure` never does.
    **settings
        Any setting, or a parameter of the benchmark, by the name it has in the address bar.

    Attributes
    ----------
    runs : list of Run
        The kept runs and the last eight others, each with its ``label``, ``problem`` and
        ``solution``.
    sweep : Sweep or None
        The latest work–precision sweep, with its ``points``.
    status : str
        What the status line says.

    Examples
    --------
    >>> state = State(benchmark="two_state", method="exprb2", n_steps=8)
    >>> state.run()
    >>> state.wait()
    >>> state.solution.stats.n_accepted
    8
    """

    settings: Settings = DEFAULTS

    def __init__(
        self, problem: solver.Problem | None = None, *, autorun: bool = True, **settings: Any
    ) -> None:
        self.autorun = autorun
        self.results = Results()
        self.scheduler = Scheduler(self.results, self._publish)
        #: A remark on the settings, shown until it is closed.
        self.notice = ""
        #: The kind of result that `status` speaks of: the open tab's, or the last one started.
        self.focus: type[Result] = Run
        #: For each view on a page, a function that returns the kind of result that it shows.
        self.viewed: list[Callable[[], type[Result]]] = []
        self._entries = Entries()
        self._followers: dict[tuple[Callable[[], None], tuple], list[Any]] = {}
        self._published = 0
        self.offer(built_in())
        self._set(
            self.settings.changed(None if problem is None else own_model(problem), **settings)
        )

    def __getattr__(self, name: str) -> Any:
        return getattr(self.settings, name)

    def __setattr__(self, name: str, value: Any) -> None:
        if name in self.settings.values:
            self.configure(**{name: value})
        else:
            super().__setattr__(name, value)

    # What is derived.

    def display(self, kind: type[Result] | None = None) -> Display:
        """Return what is on display for a kind of result, by default in the open tab."""
        return display(kind or self.kind, self.settings, self.results, self.scheduler)

    @property
    def status(self) -> str:
        return self.display(self.focus).status

    @property
    def runs(self) -> list[Run]:
        return self.results.runs

    @property
    def sweep(self) -> Sweep | None:
        return self.results.sweep

    @property
    def result(self) -> Run | None:
        """The latest run on display that has a solution."""
        return next((run for run in self.results.shown[::-1] if run.solution is not None), None)

    @property
    def solution(self) -> solver.Solution | None:
        return self.result.solution if self.result else None

    @property
    def revision(self) -> int:
        """Grows with every change of the results."""
        return self.results.revisions.total()

    @property
    def busy(self) -> bool:
        return bool(self.scheduler.tasks)

    @property
    def moving(self) -> bool:
        """True from the start of a drag until its end is drawn."""
        return self.scheduler.slider is not Slider.AT_REST

    @property
    def held(self) -> bool:
        """Whether a slider is in the hand."""
        return self.scheduler.slider is Slider.HELD

    @property
    def jobs(self) -> Jobs:
        return self.scheduler.jobs

    def follow(self, callback: Callable[[], None], *causes: str | Callable[[], Any]) -> None:
        """Call `callback` now, and whenever one of some attributes or functions has a new value."""
        self._followers[callback, causes] = self._read(causes)
        callback()

    # What a program does.

    def configure(self, **settings: Any) -> None:
        """Set settings and the benchmark's parameters by name; if one is bad, none is set."""
        self._set(self.settings.changed(**settings))
        self._publish()

    def run(self) -> None:
        """Start a run with the present settings, stopping whatever is going on."""
        self.stop()
        self.start(Run)

    def run_sweep(self) -> None:
        """Start a work–precision sweep with the present settings."""
        self.stop()
        self.start(Sweep)

    def stop(self) -> None:
        """Stop the run or sweep. What it has computed stays."""
        self.scheduler.stop(*self.scheduler.tasks)
        self._publish()

    def wait(self, timeout: float | None = None) -> None:
        """Block until the solver is done: for scripts, and cells that need the result."""
        self.jobs.wait(timeout)

    # What a visitor does.

    def offer(self, lessons: Mapping[str, LessonFile]) -> None:
        """Add lessons to those that can be chosen. One replaces another of its name."""
        self.settings = replace(self.settings, lessons={**self.lessons, **lessons})

    def open(self) -> None:
        """Start what a page shows when it is loaded: a lesson, or else the open tab's result."""
        if self.lesson:
            return self._go_to(self.settings, teach=True)
        # The Paper tab starts its exhibit once it is drawn, which in a script may be never.
        self._start_live(Run if self.kind is Reproduction else self.kind)
        self._publish()

    def start(self, kind: type[Result] | None = None) -> None:
        """Do what Run does: compute a kind of result afresh, by default the open tab's."""
        self.focus = kind = kind or self.kind
        if not self.settings.obstacle(kind):
            request = self.settings.request(kind)
            tasks = self.scheduler.of_kind(kind)
            if kind is Reproduction:  # None replaces another, so they take turns.
                tasks = [task for task in tasks if task.result.request == request]
            self.scheduler.stop(*tasks)
            self.scheduler.add(kind(request), afresh=True)
        self._publish()

    def adjust(self, own: OwnModel | None = None, /, *, held: bool = False, **changes: Any) -> None:
        """Take a change from a control, and let the plots follow. `held` is for a drag."""
        settings, notice = self._entries.apply(self.settings, own, changes)
        if notice or settings.model != self.settings.model:
            self.notice = notice
        if held or self.held:
            self.scheduler.slider = Slider.HELD if held else Slider.RELEASED
        self._go_to(settings, teach=bool(changes.get("lesson")))

    def refuse(self, name: str, entry: Refusal) -> None:
        """Note a bad entry. It keeps work from starting while its field is on the page."""
        self._set(replace(self.settings, refused={**self.settings.refused, name: entry}))
        self._publish()

    def restore(self, search: str) -> None:
        """Take the settings of an address, and start nothing."""
        settings, self.notice = address.read(search, self._entries.models, self.lessons)
        self.scheduler.slider = Slider.AT_REST
        self._set(replace(settings, own=settings.own or (self.own if settings.spec else None)))

    def navigate(self, search: str) -> None:
        """Do what Back and Forward do: return to the page of an address."""
        lesson = self.lesson
        self.restore(search)
        self._go_to(self.settings, teach=self.lesson not in ("", lesson))

    def keep(self, run: Run | None = None) -> None:
        """Let nothing replace a run, by default the one on display."""
        run = run or self.results.current(Run)
        if sum(other.kept and not other.of_lesson for other in self.runs) >= MAX_RUNS:
            self.notice = f"At most {MAX_RUNS} runs can be kept. Remove one from the table first."
        elif run is not None:
            self.results.keep(run)
        self._publish()

    def show(self, run: Run, visible: bool = True) -> None:
        """Show or hide a run. Showing one of another problem also brings back its settings."""
        if self.results.show(run, visible):
            self.adjust(run.spec.own, **run.request.settings())
        self._publish()

    def remove(self, *runs: Run) -> None:
        """Stop some runs, and forget them."""
        self.scheduler.stop(*(task for task in self.scheduler.tasks if task.result in runs))
        for run in runs:
            self.results.remove(run)
        self._publish()

    def tell(self, notice: str) -> None:
        """Show a notice in place of the last."""
        self.notice = notice
        self._publish()

    def _set(self, settings: Settings) -> None:
        tab = self.tab
        self._entries.note(self.settings, settings)
        self.settings = settings
        if self.tab != tab:
            self.focus = self.kind

    def _go_to(self, settings: Settings, *, teach: bool) -> None:
        self._set(settings)
        if teach:
            self._teach()
        if self.autorun:
            self._catch_up([viewed() for viewed in self.viewed] or [self.kind])
        self._publish()

    def _teach(self) -> None:
        self.scheduler.stop(*self.scheduler.tasks)
        self.results.make_room()
        lesson = self.lesson_file
        for values in lesson.runs:
            request: Any = replace(self.settings, values=values).request(Run)
            self.scheduler.add(Run(request, kept=True, of_lesson=True))
        self._start_live(replace(self.settings, values=lesson.values).kind)

    def _start_live(self, kind: type[Result]) -> None:
        if not self.settings.obstacle(kind):
            self.scheduler.add(kind(self.settings.request(kind), live=True))

    def _catch_up(self, kinds: list[type[Result]]) -> None:
        """Let some kinds of result follow the settings, and end the live work that does not."""
        if self.focus not in kinds:
            self.focus = self.kind if self.kind in kinds else kinds[0]
        for kind in dict.fromkeys([*kinds, *(type(task.result) for task in self.scheduler.tasks)]):
            request = self.settings.request(kind)
            start = kind in kinds and not self.settings.obstacle(kind)
            self.scheduler.follow(kind, request, start=start, slow_too=self.pane == "Lesson")

    def _read(self, causes: Iterable[str | Callable[[], Any]]) -> list[Any]:
        return [getattr(self, cause) if isinstance(cause, str) else cause() for cause in causes]

    def _publish(self) -> None:
        """Call the followers whose causes have changed."""
        # In a drag, keep step with the plots: answering every move would hold them up.
        if self.held and self.busy and self._published == self.revision:
            return
        self._published = self.revision
        with batch():
            for (callback, causes), known in list(self._followers.items()):
                if (now := self._read(causes)) != known:
                    known[:] = now
                    callback()
        drawn = all(task.phase is Phase.SHOWN for task in self.scheduler.tasks)
        if self.scheduler.slider is Slider.RELEASED and drawn:
            # The last value was drawn on the standing axes, which is quickest. A worker's next
            # message fits them.
            self.scheduler.slider = Slider.AT_REST
            if not self.busy:
                self._publish()


def own_model(problem: solver.Problem, **details: Any) -> OwnModel:
    """Return a visitor's problem as their model."""
    if not isinstance(problem, solver.Problem):
        raise ValueError(f"problem must be a solver.Problem, got a {type(problem).__name__}.")
    require_portable(problem)
    return OwnModel(uuid.uuid4().hex[:12], problem.t_final, problem, **details)

"""`State`: one visitor's settings and results, with the results following the settings."""

import itertools
from typing import Any

import param

import solver
from explorer.runs import ControlWork, Run, Sweep, Work
from explorer.state.pace import Costs, Pace
from explorer.state.solving import Solving
from explorer.text import wording
from explorer.text.lessons import Lesson

#: Seconds for which the hand must rest before the true error is computed: a judgement.
_REST = 0.25
_WORK_OF_TAB: dict[str, type[Work]] = {"Work–precision": Sweep, "Control": ControlWork}


class State(Solving):
    """The settings, and the results that they have led to. Views share one and watch it.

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
        The last eight runs, each with its ``label``, ``problem`` and ``solution``.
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

    notice = param.String("", doc="A remark on the settings, shown until it is closed.")
    behind = param.Boolean(False, doc="Whether a change on the page has yet to be acted on.")
    moving = param.Boolean(False, doc="True from the start of a drag until its end is drawn.")

    def __init__(
        self, problem: solver.Problem | None = None, *, autorun: bool = True, **settings: Any
    ) -> None:
        super().__init__()
        if problem is not None:
            self.use_problem(problem)
        self.configure(**settings)
        self.autorun = autorun
        self._costs = Costs()
        #: Whether a slider is in the hand.
        self._held = False
        self._control_followed = False
        #: The request of the latest work of each kind.
        self._asked: dict[type[Work], Any] = {}

    def start(self, kind: type[Work] | None = None, *, live: bool = False) -> None:
        """Do what the Run button does: the work of the open tab, which is a run on most."""
        self._abandon()
        self._try(kind or _WORK_OF_TAB.get(self.tab, Run), live=live, afresh=not live)

    def adjust(self, *, held: bool = False, **settings: Any) -> None:
        """Take a change from a control, and let the plots follow. `held` is for a drag."""
        self._held = held
        self.param.update(behind=self.autorun, moving=self.moving or held)
        self.configure(**settings)
        self._catch_up()
        if self._active is not None and self._job is not None:
            self._describe(self._active, None)
        elif "tab" in settings and self.status_kind != "notice" and (work := self._work_of_tab()):
            self._describe(work, None)
        if self._come_to_rest():
            self._publish()

    def keep(self) -> None:
        """Pin the live run, so that the next change draws a new one beside it."""
        run = self._active if self._unseen else self.live_run
        if isinstance(run, Run):
            run.live = False
            run.pinned = True
            self._publish()

    def run_lesson(self, lesson: Lesson) -> None:
        """Replace the settings and the results by a lesson's."""
        self.clear()
        self._numbers = itertools.count(1)
        self.reset()
        self.configure(**lesson.settings)
        if lesson.runs:
            self.run_series(lesson.runs, afresh=False)
        else:
            self._try(_WORK_OF_TAB.get(self.tab, Run), afresh=False)

    def stop(self) -> None:
        """Stop the run or sweep. What it has computed stays."""
        self.behind = False
        super().stop()

    def clear(self) -> None:
        self._asked.pop(Sweep, None)
        super().clear()

    def follow_control(self) -> None:
        """Keep the regulator or the filter up to date, whichever tab is open."""
        self._control_followed = True
        self.adjust()

    def _work_of_tab(self) -> Work | None:
        """Return the latest work that the open tab shows."""
        kind = _WORK_OF_TAB.get(self.tab, Run)
        return next(
            (w for w in (self.sweep, self.control, *self.runs[::-1]) if type(w) is kind), None
        )

    def _due(self) -> Work | None:
        """Return work that is on view and behind the settings. Raises `ValueError`."""
        kinds = [_WORK_OF_TAB.get(self.tab, Run)]
        if self._control_followed:
            kinds = [ControlWork, *(kind for kind in kinds if kind in self._asked)]
        planned = map(self._plan, kinds)
        return next((work for work in planned if work.request != self._asked.get(type(work))), None)

    def _catch_up(self) -> None:
        """Start the work that the settings ask for, if its time has come. The latest wins."""
        active = self._active if self._job else None
        if not self.behind or (active and not active.live):
            return
        try:
            work = self._due()
        except ValueError as error:
            return self._wait_for_run(f"Cannot start: {error}")
        if work is None:
            self.behind = False
            if self.status_kind == "notice" and self._active:
                self._describe(self._active, None)
            return
        pace = self._costs.pace(work)
        if pace is Pace.ON_REQUEST:
            return self._wait_for_run(wording.not_following(self._costs.expected(work), work))
        if self._held and pace is Pace.ON_RELEASE:
            return
        if active and self._goes_first(active, work):
            return
        self._drop()
        work.live = True
        self._start(work, unseen=self._would_blink(work), pause=_REST * self.moving)

    def _goes_first(self, active: Work, work: Work) -> bool:
        if type(active) is type(work):
            # Dropping every run for the next would draw nothing until the hand rests.
            return self._held and not active.ready
        return not isinstance(active, Sweep) and active.spec.key == work.spec.key

    def _would_blink(self, work: Work) -> bool:
        if isinstance(work, Sweep):
            return False  # Its points come one by one.
        old = self.live_run if isinstance(work, Run) else self.control
        return self._held or (old is not None and old.spec.model == work.spec.model)

    def _wait_for_run(self, reason: str) -> None:
        self._drop()
        self._say(reason, "notice")
        self.behind = False

    def _come_to_rest(self) -> bool:
        """End `moving` if the drag's last value is on display, and say whether this did."""
        ended = self.moving and not (self._held or self._unseen)
        if ended:
            self.moving = False
        return ended

    def _start(self, work: Work, **options: Any) -> None:
        self._asked[type(work)] = work.request  # `_catch_up` then finds nothing more to do.
        super()._start(work, **options)

    def _drop(self) -> None:
        if self._job is not None and self._active is not None:
            self._asked.pop(type(self._active), None)
        super()._drop()

    def _worth_drawing(self, work: Work) -> bool:
        # A drag's last run is drawn from its steps, ahead of its verdict and its solution. Doing
        # so for the others would draw each twice, and halve the rate.
        return work.ready or (work.progress == 1 and self.moving and not self._held)

    def _go_on(self, work: Work) -> None:
        self._costs.note(work)
        self._catch_up()

    def _publish(self) -> None:
        # A drag's last value is drawn on the standing axes, which is quickest. The job's next
        # news fits them.
        super()._publish()
        if self._come_to_rest() and self._job is None:
            super()._publish()

    def _describe(self, work: Work, doing: str | None) -> None:
        if self._held and self._job is not None:
            self._say("Following the slider…", "running")
        else:
            super()._describe(work, doing)

"""Decides when the work on a result starts, when it gives way, and when it goes on display."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from functools import partial

from explorer.request import Request
from explorer.runs import DesignResult, Result, Run
from explorer.state.jobs import Jobs, News
from explorer.state.pace import Costs, Pace
from explorer.state.results import Results
from explorer.workers import tasks
from explorer.workers.pool import Job

#: Seconds for which a slider must rest before the true error is computed: a judgement.
_REST = 0.25


class Phase(Enum):
    """Where a task stands. It passes through these in order, and may skip any."""

    #: It waits for an earlier task of its kind.
    QUEUED = auto()
    #: It has just started, and the earlier result stays so that no curve blinks out.
    STARTED = auto()
    #: It takes more than a moment. The earlier result stays, greyed, until there is a step to draw.
    OVERDUE = auto()
    #: Its result is on display, and grows.
    SHOWN = auto()
    #: It has ended or was stopped. A stopped run's partial solution may still arrive.
    OVER = auto()


class Slider(Enum):
    """Where a drag stands."""

    AT_REST = auto()
    HELD = auto()
    #: It was let go, and its last value is not on display yet.
    RELEASED = auto()


@dataclass(eq=False)
class Task:
    """The work on one result. Unless it is wanted `afresh`, an equal one of any visitor will do."""

    result: Result
    afresh: bool
    phase: Phase = Phase.QUEUED
    job: Job | None = None
    #: What was last said of its place in the pool's queue.
    waiting: str = ""


class Scheduler:
    """Works on one result of each kind at a time, and calls `notify` after a worker's news."""

    def __init__(self, results: Results, notify: Callable[[], None]) -> None:
        self.jobs = Jobs()
        self.costs = Costs()
        self.slider = Slider.AT_REST
        #: Those that are not over, in the order in which they were asked for.
        self.tasks: list[Task] = []
        self._results = results
        self._notify = notify

    def of_kind(self, kind: type[Result]) -> list[Task]:
        """Return the task at work on a result of a kind, and those that wait for it."""
        return [task for task in self.tasks if type(task.result) is kind]

    def add(self, result: Result, *, afresh: bool = False) -> None:
        """Compute a result, after those of its kind that were asked for before."""
        self.tasks.append(Task(result, afresh))
        self._advance(type(result))

    def follow(
        self, kind: type[Result], request: Request | None, *, start: bool, slow_too: bool = False
    ) -> None:
        """End the live work that is not for a request, and `start` that which is, if it is due.

        Slow work waits for Run, unless it is to start `slow_too`.
        """
        for task in self.of_kind(kind):
            if task.result.live and task.result.request != request and not self._goes_first(task):
                self._cancel(task)
        coming = [task.result for task in self.of_kind(kind) if task.phase is not Phase.SHOWN]
        last = coming[-1] if coming else self._results.current(kind, request)
        if start and (last is None or last.cancelled or last.request != request):
            result = kind(request, live=True)
            pace = self.costs.pace(result)
            held = self.slider is Slider.HELD
            if pace is Pace.DURING_DRAG or ((pace is Pace.ON_RELEASE or slow_too) and not held):
                self.tasks.append(Task(result, afresh=False))
        self._advance(kind)

    def stop(self, *stopped: Task) -> None:
        """End tasks. What is on display stays, and what is not is dropped."""
        for task in stopped:
            # A run that is cut short hands in its solution so far.
            if task.job and task.phase is Phase.SHOWN and not task.result.ready:
                self.jobs.stop(task.job)
            else:
                self.jobs.cancel(task.job)
            self._end(task, None, True)

    def _goes_first(self, task: Task) -> bool:
        """Dropping every run of a drag for the next would draw nothing until the slider rests."""
        return self.slider is Slider.HELD and task.job is not None and not task.result.ready

    def _cancel(self, task: Task) -> None:
        task.result.cancelled = True
        self.stop(task)

    def _end(self, task: Task, error: str | None, stopped: bool) -> None:
        if task.phase is Phase.SHOWN and not task.result.ready:
            self._results.revisions[type(task.result)] += 1
        task.result.end(error, stopped)
        task.phase = Phase.OVER
        self.tasks = [other for other in self.tasks if other is not task]

    def _advance(self, kind: type[Result]) -> None:
        """Start the first task of a kind. A live one gives way to those behind it."""
        queue = self.of_kind(kind)
        while len(queue) > 1 and queue[0].result.live and not self._goes_first(queue[0]):
            self._cancel(queue.pop(0))
        if queue and queue[0].phase is Phase.QUEUED:
            self._start(queue[0])

    def _start(self, task: Task) -> None:
        result = task.result
        spec = getattr(result.request, "spec", None)  # An exhibit has its own problems.
        # A whole class may press Run, for what would be one result with a hundred times.
        afresh = task.afresh and not (isinstance(result, Run) and self.jobs.pool.crowded())
        key = repr(result.request), *getattr(result.request, "schemes", ())  # Two may share a name.
        task.job = self.jobs.submit(
            partial(self._hear, task),
            *tasks.call(result.request, _REST * (self.slider is not Slider.AT_REST)),
            affinity=spec and spec.key,
            prompt=True,
            shared_as=None if afresh or spec is None or spec.own else key,
        )
        task.phase = self._first_phase(result)
        if task.phase is Phase.SHOWN:
            self._results.add(result)

    def _first_phase(self, result: Result) -> Phase:
        """A live run or a design waits behind an earlier one of its model. Others start empty."""
        waits = isinstance(result, DesignResult) or (isinstance(result, Run) and result.live)
        earlier = self._results.current(type(result)) if waits else None
        if earlier is None or earlier.spec.model != result.spec.model:
            return Phase.SHOWN
        pace = self.costs.pace(result)
        # The earlier one has then been greyed already.
        late = pace is Pace.ON_RELEASE and self.slider is Slider.RELEASED
        return Phase.OVERDUE if late or pace is Pace.ON_REQUEST else Phase.STARTED

    def _hear(self, task: Task, news: News) -> None:
        result, cost = task.result, task.result.cost
        if news.waiting != task.waiting:
            result.doing = task.waiting = news.waiting
        result.receive(list(news.items))
        if result.cost is not cost and not result.cancelled:
            self.costs.note(result)
        if news.overdue and task.phase is Phase.STARTED:
            task.phase = Phase.OVERDUE
        if task.phase in (Phase.STARTED, Phase.OVERDUE):
            if news.ended or self._worth_drawing(task):
                task.phase = Phase.SHOWN
                self._results.add(result)
        elif news.ended or not all(isinstance(item, str) for item in news.items):
            self._results.revisions[type(result)] += 1
        if news.ended:
            self._end(task, news.error, news.stopped)
        self._advance(type(result))  # Before the views draw, so that the worker need not wait.
        self._notify()

    def _worth_drawing(self, task: Task) -> bool:
        result = task.result
        if task.phase is Phase.OVERDUE and result.filled:
            return True
        # A drag's last run is drawn from its steps, ahead of its verdict and its solution. Doing
        # so for the others would draw each twice, and halve the rate.
        return result.ready or (result.progress == 1 and self.slider is Slider.RELEASED)

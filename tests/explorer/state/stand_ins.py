"""Workers that answer when a test says so, and a page whose browser is a list of addresses."""

import copy
import functools
import html
import math
import re
from dataclasses import replace

import solver
from explorer import State
from explorer.export import report
from explorer.request import DesignRequest, RunRequest, SweepRequest
from explorer.runs import Cost, Outcome, Studied
from explorer.state import jobs
from explorer.views import exports
from explorer.views.exports import Exports
from explorer.views.status import StatusLine
from explorer.widgets.address_bar import AddressBar
from explorer.widgets.fields import Field, Form
from solver.paper.rows import Point
from solver.studies.filter_study import study_filter
from solver.studies.regulator_study import study_regulator
from solver.studies.sampling import NormSample, StepSample


@functools.cache
def samples():
    problem = solver.benchmarks.two_state()
    return problem, solver.solve(problem), study_regulator(problem), study_filter(problem)


class Worker:
    """Marks all that it sends with its number, so that a result shows who really made it."""

    def __init__(self, job, number, seconds):
        self.job, self.number, self.seconds = job, number, seconds
        self.request = job.call[1][0]
        self.items = ["Building the problem…", *self.answer()]

    def answer(self):
        request, number = self.request, float(self.number)
        _, _, regulator, estimator = samples()
        if isinstance(request, RunRequest):
            for t in request.spec.t_final / 2, request.spec.t_final:
                yield from (StepSample(t, t, True, 1e-6, 1e-5, number, 1), NormSample(t, number))
            yield from (self.outcome("finished"), "Comparing…")
        elif isinstance(request, SweepRequest):
            errors = dict.fromkeys(["error_max", "error_at", "error_final", "step_time"], 0.1)
            point = solver.WorkPoint("exprb2", None, 8, 1.0, True, str(self.number), 8, **errors)
            yield from (point, point)
        elif isinstance(request, DesignRequest):
            study = estimator if request.name == "filter" else regulator
            R = {"R": request.settings["R"]} if "R" in request.settings else {}
            made = {"arguments": study.arguments | R, "saved": str(self.number)}
            yield Studied(replace(study, **made), Cost(0, self.seconds))
        else:
            yield Point("exprb32", 0.1, 1e-3, self.number, 0, 0.25, 8e-12, 1e-12, "")

    def outcome(self, status):
        problem, solution, *_ = samples()
        solution = copy.copy(solution)
        solution.status, solution.message = status, str(self.number)
        solution.stats = replace(solution.stats, step_time=self.seconds, cold_setup_time=0)
        return Outcome(problem, solution, 1.0)

    def send(self, count=99):
        """Send some items, also after a request to stop, and end after the last."""
        self.job.items.extend(self.items[:count])
        self.items = self.items[count:]
        if not self.items:
            self.job.end()

    def give_up(self):
        """End at once: with what there is if asked to stop, and else with an error."""
        unsolved = any(isinstance(item, Outcome) for item in self.items)
        self.items = [self.outcome("stopped")] * (unsolved and self.job.stopped)
        self.job.error = None if self.job.stopped else "It broke."
        self.send()


class Workers:
    """Stands in for the pool, and for what its visitors share."""

    visitors = 0

    def __init__(self):
        self.all = []
        #: What the next jobs will claim to have taken.
        self.seconds = 0.1

    def submit(self, job, _key):
        self.all.append(Worker(job, len(self.all), self.seconds))

    def stop(self, job, heard=True):
        job.stopped = not job.ended.is_set() or job.stopped

    def place(self, _job):
        return 0

    def crowded(self):
        return False

    @property
    def busy(self):
        return [worker for worker in self.all if not worker.job.ended.is_set()]


class Page:
    """The dashboard's state, status line, exports and address bar, and a field for any setting."""

    def __init__(self, patch, search=""):
        self.workers = Workers()
        patch.setattr(jobs, "shared_pool", lambda: self.workers)
        patch.setattr(jobs, "MOMENT", math.inf)
        patch.setattr(exports, "solution_bytes", lambda solution: solution.message)
        patch.setattr(report, "document", lambda _title, body: body)
        for drawing in "charts_html", "figures_html", "_solution":
            patch.setattr(report, drawing, lambda *_, **__: "")
        self.state = state = State()
        state.restore(search)
        state.open()
        self.bar = StatusLine.part(state).bar
        self.exports = Exports.part(state)
        self.history, self.position = [search], 0
        self.address_bar = AddressBar(state)
        self.address_bar._send_msg = self._push
        self._field = None
        self._form = Form(state, lambda: [self._field] if self._field else [])

    def enter(self, name, text, held=False):
        self._field = Field(name, label=name)
        self._form.refresh()
        (key,) = self._form._fields
        self._field = None
        self._form._handle_msg([key, str(text), held])

    def action(self, title):
        """Return what a click on a button of the status line would send, unless it is disabled."""
        found = re.findall(f'data-action="([^"]*)">{title}<', self.bar.html)
        return found[0] if found else None

    def press(self, title):
        self.bar._handle_msg(self.action(title))

    def go(self, entries):
        """Go back or forward."""
        self.position = min(max(self.position + entries, 0), len(self.history) - 1)
        self.address_bar._handle_msg([self.address, 0])

    def let_a_moment_pass(self):
        for listener in self.state.jobs._listeners.values():
            listener.due = -math.inf
        self.state.jobs.drain()

    def finish(self):
        self.state.jobs.drain()
        while self.workers.busy:
            self.workers.busy[-1].send()
            self.state.jobs.drain()

    def download(self, name):
        """Return a file, or None if its button is disabled."""
        enabled = f'data-action="file:{name}">' in self.exports.content.html
        return self.exports._file(name) if enabled else None

    @property
    def address(self):
        return self.history[self.position]

    @property
    def status(self):
        return html.unescape(re.findall("<p.*?>(.*?)</p>", self.bar.html)[0])

    @property
    def green(self):
        return "status finished" in self.bar.html

    @property
    def script(self):
        return html.unescape(
            re.findall('"Script">(.*)</textarea>', self.exports.content.html, re.S)[0]
        )

    def _push(self, message):
        self.position += 1
        self.history[self.position :] = [message["search"]]

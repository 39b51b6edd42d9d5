"""Uses the page in any order, with workers that answer late and out of order.

RICCATI_EXPLORER_SEARCH multiplies the number of visits.
"""

import ast
import html
import os
from collections import Counter

import pytest
from hypothesis import HealthCheck, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

import solver
from explorer.request import DesignRequest, ExhibitRequest, OwnModel, RunRequest, SweepRequest
from explorer.runs import DesignResult, Run, Sweep
from explorer.state import address
from explorer.state.declarations import NARROWED, TABS, belongs_to_model
from explorer.state.lessons import built_in
from explorer.state.results import MAX_RUNS
from explorer.state.values import to_text
from explorer.state.visitor import own_model
from tests.explorer.state.stand_ins import Page

VISITS = 30 * int(os.environ.get("RICCATI_EXPLORER_SEARCH", "1"))
NUMBERS = {
    "n0": [10, 20],
    "t_final": [0.05, 0.1, 0.5],
    "rtol": [1e-3, 1e-5, 1e-7],
    "n_steps": [8, 64],
    "safety": [0.5, 0.9],
    "sweep_at": [None, 0.01, 0.3],
    "window": [None, (0, 0.01), (0.2, 0.4)],
    "R": [None, 0.5, 2],
    "P0": [None, 3],
}
CHOICES = {
    "benchmark": ["advection_diffusion", "two_state", "turning_wind", "own"],
    "method": ["exprb32", "exprb2", "ros2"],
    "fixed_steps": [True, False],
    "design": ["regulator", "filter"],
    "sweep_methods": [[], ["exprb2"], ["ros2", "exprb43"]],
    "engine": ["subspace", "factored"],
    "exhibit": ["figure1", "figure3"],
}
MODELS = [
    OwnModel.from_text({"A": "[-1]", "B": "[1]", "C": "[1]"}, 2.0),
    OwnModel.from_text({"A": "[0 1\n0 0]", "B": "[0 1]", "C": "[1, 0]"}, 3.0),
    own_model(solver.Problem([[-2]], [1], [1], 4, name="Uploaded")),
]
counts = Counter()


def entries(table):
    return st.sampled_from([(name, value) for name in table for value in table[name]])


def calls(script):
    """Return the literal arguments of each call in a script, by the function's name."""

    def value(node):
        try:
            return ast.literal_eval(node)
        except ValueError:
            return [*map(value, node.elts)] if isinstance(node, ast.List) else ast.unparse(node)

    return {
        ast.unparse(call.func).rpartition(".")[2]: dict(enumerate(map(value, call.args)))
        | {keyword.arg: value(keyword.value) for keyword in call.keywords}
        for call in ast.walk(ast.parse(script))
        if isinstance(call, ast.Call)
    }


def spelt(scheme, script):
    """Return a scheme's name, or the variable that the script sets to the visitor's tableau."""
    if scheme.name != "own":
        return scheme.name
    assert repr(scheme) in script
    return "scheme"


def assert_asks_for(script, request):
    found = calls(script)
    if isinstance(request, ExhibitRequest):
        assert found["reproduce"] == {0: request.name, "engine": request.engine}
        return
    spec = request.spec
    if spec.own:
        assert f"t_final = {to_text(spec.t_final)}\n" in script
        assert all(repr(text) in script for text in spec.own.typed.values())
    else:
        assert found[spec.benchmark] == dict(spec.values)
    if isinstance(request, RunRequest):
        how, call = request.integrator, found["solve"]
        assert (call[1], call.get("n_steps")) == (spelt(how.scheme, script), how.n_steps)
        assert call.get("engine", "subspace") == how.engine
        if how.n_steps is None:
            assert call["rtol"] == how.rtol
            assert found.get("Controller", {}).get("safety", 0.9) == how.controller.safety
    elif isinstance(request, SweepRequest):
        assert found["work_precision"]["methods"] == [spelt(s, script) for s in request.schemes]
        for name in "at", "tolerances", "atol_ratio":
            assert found["work_precision"].get(name) == request.keywords.get(name)
    elif request.name == "regulator":
        assert request.settings.get("R") in (None, found["lqr"]["R"])
    else:
        assert "kalman" in found


class Visit(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.patch = pytest.MonkeyPatch()
        self.kept = []
        #: What the visitor has entered, by model (or None for all) and name.
        self.entered = {}
        #: The settings with which each entry of the history was made.
        self.pages = {}

    @initialize(
        search=st.sampled_from(["", "?n0=10&tab=control", "?lesson=transient", "?tab=paper"])
    )
    def arrive(self, search):
        self.page = Page(self.patch, search)
        self.state = self.page.state
        self.replaced()

    def teardown(self):
        self.patch.undo()

    def owner(self, name):
        return self.state.model if belongs_to_model(name) else None

    def replaced(self):
        """The visitor has asked for other settings, as a whole."""
        self.entered = {key: value for key, value in self.entered.items() if key[0]}
        self.entered |= {
            (self.owner(k), k): v for k, v in self.state.values.items() if k in NUMBERS
        }

    def offered(self, name, value):
        declared = self.state.declarations.get(name)
        values = value if isinstance(value, list) else [value]
        return declared and all(v in getattr(declared, "objects", [v]) for v in values)

    def enter(self, name, value, held=False):
        if self.offered(name, value):
            self.page.enter(name, to_text(value), held)
            if name not in self.state.refused and name != "benchmark":
                self.entered[self.owner(name), name] = value

    @property
    def free(self):
        return not self.state.held

    # The visitor.

    @precondition(lambda self: self.free)
    @rule(entry=entries(NUMBERS) | entries(CHOICES))
    def change(self, entry):
        self.enter(*entry)

    @precondition(lambda self: self.free)
    @rule(name=st.sampled_from(list(NUMBERS)), text=st.sampled_from(["soon", "-1", "1e999"]))
    def enter_nonsense(self, name, text):
        if name in self.state.values:
            before = self.state.values
            self.page.enter(name, text)
            assert self.state.values == before and self.state.refused[name].text == text

    @rule(rtol=st.sampled_from(NUMBERS["rtol"]), held=st.booleans())
    def drag(self, rtol, held):
        length = self.page.position
        self.enter("rtol", rtol, held)
        assert self.page.position <= length + (not held)

    @precondition(lambda self: self.free)
    @rule(tab=st.sampled_from(TABS))
    def open_tab(self, tab):
        self.state.adjust(tab=tab)

    @precondition(lambda self: self.free)
    @rule(model=st.sampled_from(MODELS))
    def give_model(self, model):
        self.state.adjust(model)

    @precondition(lambda self: self.free)
    @rule(title=st.sampled_from(["Run", "Run", "Stop"]))
    def press(self, title):
        self.page.press(title)
        assert not (title == "Stop" and self.state.busy)

    @precondition(lambda self: self.free and self.page.action("Keep"))
    @rule(late=st.booleans())
    def keep(self, late):
        seen, click = self.state.results.shown[-1], self.page.action("Keep")
        if late:  # The click arrives after whatever was under way.
            self.page.finish()
        self.page.bar._handle_msg(click)
        if len(self.kept) < MAX_RUNS:
            self.kept.append(seen)

    @precondition(lambda self: self.free and self.state.runs)
    @rule(index=st.integers(0, 20), remove=st.sampled_from([False, False, True]))
    def use_the_table(self, index, remove):
        run, shown = self.state.runs[index % len(self.state.runs)], self.state.results.shown
        if remove:
            self.state.remove(run)
            self.kept = [other for other in self.kept if other is not run]
            return
        before = self.state.settings
        self.state.show(run, run not in shown)
        assert (run in self.state.results.shown) != (run in shown) or run.cancelled
        if self.state.settings is not before:
            assert self.state.request(Run) == run.request
            self.replaced()

    @precondition(lambda self: self.free)
    @rule(lesson=st.sampled_from(["", *built_in()]))
    def choose_lesson(self, lesson):
        self.page.enter("lesson", lesson)
        assert self.state.lesson == lesson
        if lesson:
            self.replaced()

    @precondition(lambda self: self.free)
    @rule(entries=st.sampled_from([-2, -1, -1, 1]))
    def go_back_or_forward(self, entries):
        history = list(self.page.history)
        self.page.go(entries)
        then = self.pages[self.page.address]
        assert (self.state.values, self.state.spec) == (then.values, then.spec)
        assert self.page.history == history
        self.replaced()

    # The workers, and time.

    @precondition(lambda self: self.page.workers.busy)
    @rule(index=st.integers(0, 9), count=st.sampled_from([0, 1, 3, 5, 6, 99]), now=st.booleans())
    def answer(self, index, count, now):
        busy = self.page.workers.busy
        worker = busy[-1 - index % len(busy)]
        worker.send(count) if count else worker.give_up()
        if now:
            self.state.jobs.drain()

    @rule(seconds=st.sampled_from([0.1, 0.1, 1, 10]))
    def change_speed(self, seconds):
        self.page.workers.seconds = seconds

    @rule()
    def let_a_moment_pass(self):
        self.page.let_a_moment_pass()
        for task in self.state.scheduler.of_kind(Run):
            assert task.result in self.state.runs or not task.result.steps.size

    @precondition(lambda self: self.free)
    @rule(touch=st.booleans())
    def wait(self, touch):
        if touch:
            self.state.adjust()
        self.page.finish()
        assert not (self.state.busy or self.state.moving)
        assert "status running" not in self.page.bar.html
        if touch and self.state.display().greyed:
            assert "Cannot start" in self.page.status or "wait for you" in self.page.status

    # What must hold after every action.

    def maker(self, result):
        """Return the worker whose numbers are on display, if any have come."""
        if isinstance(result, Run):
            marks = set(result.curve["norm"])
        elif isinstance(result, Sweep):
            marks = {point.message for point in result.points}
        elif isinstance(result, DesignResult):
            marks = {result.study.saved} if result.study else set()
        else:
            marks = {row.steps for row in result.rows}
        assert len(marks) <= 1
        return self.page.workers.all[int(marks.pop())] if marks else None

    @invariant()
    def the_page_speaks_of_what_it_shows(self):
        page, state = self.page, self.state
        counts["actions"] += 1
        if state.held:  # Nothing else can be reached, and the address waits for the drag's end.
            return
        self.pages[page.address] = state.settings
        linked, _ = address.read(page.address, {model.token: model for model in MODELS})
        assert linked.values == state.values
        result, asked = state.display().result, linked.request(state.kind)
        if result is None:
            assert not (page.green or page.download("solution.npz") or page.download("report.html"))
            if page.script:
                assert_asks_for(page.script, asked)
            return
        maker = self.maker(result)
        made = maker.request if maker else result.request
        assert made == result.request
        if made != asked:
            counts["out of date"] += 1
            assert "Out of date" in page.status or page.status.startswith("Updating")
            assert not page.green and (state.display().greyed or state.busy)
        else:
            counts["current"] += 1
            assert "Out of date" not in page.status and not state.display().greyed
            name = result.exhibit.title if isinstance(made, ExhibitRequest) else made.spec.title
            assert name in page.status or page.status.startswith(("Cannot start", "Updating"))
        if maker or not isinstance(made, DesignRequest):
            assert_asks_for(page.script, made)
        solution = page.download("solution.npz")
        has_one = getattr(result, "solution", None) or getattr(result, "study", None)
        assert (solution is not None) == (has_one is not None)
        assert solution is None or page.workers.all[int(solution)].request == made
        report = page.download("report.html")
        assert (report is not None) == (maker is not None)
        assert report is None or html.escape(page.script) in report

    @invariant()
    def a_refused_entry_leaves_no_green_status(self):
        in_view = {*self.state.boxes(self.state.kind), *["window"] * (self.state.kind is Run)}
        assert not (self.free and self.page.green and in_view & set(self.state.refused))

    @invariant()
    def nothing_is_lost(self):
        state = self.state
        assert {run for run in state.runs if run.kept and not run.of_lesson} == set(self.kept)
        assert len({run.number for run in state.runs}) == len(state.runs) <= 2 * MAX_RUNS
        for (model, name), value in self.entered.items():
            set_aside = name in NARROWED and not self.offered(name, value)
            assert model not in (None, state.model) or set_aside or state.values[name] == value


def test_the_page_agrees_with_itself_whatever_the_visitor_and_the_workers_do():
    size = {"max_examples": VISITS, "stateful_step_count": 60, "deadline": None, "database": None}
    options = settings(**size, suppress_health_check=list(HealthCheck))
    run_state_machine_as_test(seed(22)(Visit), settings=options)
    print(dict(counts))
    assert min(counts["current"], counts["out of date"]) > VISITS

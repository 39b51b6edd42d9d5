"""The sentences of the status line, and the figures that the tables share with it."""

import math
import re

from explorer.request import ProblemSpec
from explorer.runs import DesignResult, Result, Run, Sweep
from solver.engines.accuracy import ALLOWED, USELESS
from solver.schemes import BEST_VARYING

_HEADS = {
    "finished": "Finished",
    "stopped": "Stopped",
    "inaccurate": "Not accurate",
    "escape": "No solution beyond this time",
}
#: The solver words its messages for Python. These are the page's words for them, in this order.
_OF_THE_PAGE = {
    r"The Riccati equation ended with the status '\w+'\. ": "",
    r"The method 'exact' reaches the end": "The solution itself exists up to the final time",
    r"Use method 'exact', which has none": "Tighten the tolerance",
    r", or raise max_steps|a larger max_basis \(N gives the whole space\), ": "",
    r", a larger max_basis \(N gives the whole space\)": "",
    r"Raise max_basis, loosen": "Loosen",
    r" Give a max_basis below .*? hours\.": "",
    r"of each in jumps": "of each among the problem's jumps",
    r"·rtol": " times the tolerance",
    r"engine='(\w+)'": r"the \1 engine",
    r"\b(shorter|finite) t_final": r"\1 final time",
    r"\ban rtol": "a tolerance",
    r"\bt_final\b": "the final time",
    r"\b(tighter|larger) rtol": r"\1 tolerance",
    r"\brtol\b": "the tolerance",
    r"\bbasis_tol\b": "the basis tolerance",
    r"\bn_steps\b": "fixed steps",
    r"\bgamma\b": "γ",
    r" and be given as LowRank\(L, D\)": "",
    r"The solver, whose t counts back from the final time, says": "Counting back from the end",
}


def plain(message: str) -> str:
    """Put a message of the solver in the words of the page."""
    for pattern, words in _OF_THE_PAGE.items():
        message = re.sub(pattern, words, message)
    return message


def seconds(value: float) -> str:
    """Write a duration with the digits that mean something."""
    decimals = 3 if value < 0.01 else 2 if value < 10 else 0
    return f"{value:.{decimals}f} s"


def scientific(value: float) -> str:
    """Write an error with two digits."""
    return f"{value:.1e}".replace("e-0", "e-").replace("e+0", "e").replace("e+", "e")


def error(value: float, floor: float) -> str:
    """Write an error, or only a bound if the reference is too coarse to measure it."""
    if value < floor:
        return f"< {scientific(floor)}"
    return f"{value:#.2g}".rstrip(".") if 0.01 <= value < 99 else scientific(value)


def true_error(run: Run) -> str:
    """Write a run's largest true error, or nothing if it is not known."""
    if run.worst is None or run.reference is None:
        return ""
    return error(run.worst[1], run.reference.floor)


def waiting(place: int) -> str:
    """Tell a visitor that all workers are taken."""
    return f"Waiting for a free solver process: you are number {place} in the queue."


def reference_name(spec: ProblemSpec) -> str:
    """Say what a problem's true errors are measured against."""
    return f"a much tighter run of {BEST_VARYING}" if spec.varies else "the exact flow"


def about(status: str, result: Result) -> str:
    """Name the problem of which a status speaks."""
    return f"{status} Problem: {result.spec.title}."


def out_of_date(result: Result) -> str:
    """Say what the plots show, where the settings ask for something else."""
    shown = f"the {result.name}" if isinstance(result, DesignResult) else "a sweep"
    if isinstance(result, Run):
        shown = f"{result.integrator.method}, {result.integrator.summary}"
    stopped = " (stopped)" * (result.status == "stopped")
    return f"Out of date: the plots show {shown}{stopped} for {result.spec.title}."


def progress_status(result: Result) -> str:
    """Say how far the work on a result has come."""
    doing = result.doing + "." * result.doing[-1:].isalnum()
    if isinstance(result, Sweep):
        return doing or sweep_status(result)
    if isinstance(result, DesignResult):
        return doing or f"Designing the {result.name}…"
    assert isinstance(result, Run)
    if result.solution is not None:
        return "Comparing with the reference solution…"
    if not result.steps.size:
        return doing or "Starting the solver…"
    stepping = f"Stepping: t = {result.t:.3g} of {result.spec.t_final:g}, {_counts(result)}."
    return f"{stepping} {doing}".rstrip()


def final_status(result: Result) -> tuple[str, str]:
    """Return how the work on a result ended, and the colour of the status line."""
    tone = {"stopped": "idle", "finished": "finished"}.get(result.status, "failed")
    if isinstance(result, Run):
        warning = tone == "finished" and accuracy_warning(result)
        return outcome(result), "warning" if warning else tone
    if isinstance(result, DesignResult):
        return _design_status(result, tone)
    assert isinstance(result, Sweep)
    if tone == "finished" and not all(point.success for point in result.points):
        tone = "warning" if any(point.success for point in result.points) else "failed"
    return sweep_status(result), tone


def outcome(run: Run) -> str:
    """Say how a run ended."""
    head = _HEADS.get(run.status, "Failed")
    if run.status == "stopped":
        return f"{head} at t = {run.t:.3g}: {_counts(run)}."
    if run.status != "finished" or run.solution is None:
        return f"{head}: {plain(run.message)}"
    stats = run.solution.stats
    text = f"{head} in {seconds(stats.setup_time + stats.step_time)}"
    if run.recalled:
        text = f"{head} earlier"
    elif stats.reused:
        text += f" (set-up of {seconds(stats.cold_setup_time)} reused)"
    text += f" with {run.integrator.method}, {run.integrator.summary}: {_counts(run)}"
    if largest := true_error(run):
        return f"{text}, true error {largest}. {accuracy_warning(run)}".rstrip()
    failure = run.reference.failure if run.reference else ""
    return f"{text}. No true error: {plain(failure)}" if failure else f"{text}."


def accuracy_warning(run: Run) -> str:
    """Warn of a finished run that the reference shows to be wrong; else return nothing."""
    if run.worst is None or run.reference is None:
        return ""
    integrator = run.integrator
    if integrator.n_steps is None:
        excess = run.error_over_tolerance(integrator.rtol, integrator.atol)
        if excess > ALLOWED:
            return f"That is up to {excess:,.0f} times the tolerance: tighten the tolerances."
    if run.worst[1] > USELESS:
        fixed = integrator.n_steps
        remedy = "take more steps, or adaptive ones" if fixed else "tighten the tolerances"
        return f"X is far off near t = {run.worst[0]:.2g}: {remedy}."
    return ""


def sweep_status(sweep: Sweep) -> str:
    """Say how far a sweep has come, or how it ended."""
    count = f"{len(sweep.points)} of {sweep.expected} points"
    count += " on the Dask cluster" if sweep.request.cluster else ""
    if sweep.status == "running":
        return f"Sweeping: {count}."
    if sweep.status == "failed":
        return f"Failed: {plain(sweep.message)}"
    text = f"{_HEADS[sweep.status]} the sweep: {count}"
    text += ", timed earlier" if sweep.recalled else ""
    if failed := [point for point in sweep.points if not point.success]:
        if len(failed) == sweep.expected:
            return f"Failed: all {len(failed)} points of the sweep. {plain(failed[0].message)}"
        return f"{text}; {len(failed)} failed. {failed[0].method}: {plain(failed[0].message)}"
    times = [point.setup_time for point in sweep.points if math.isfinite(point.setup_time)]
    if sweep.spec.varies:
        text += f". Their errors are against {reference_name(sweep.spec)}"
    elif setup := max(times, default=0.0):
        text += f". They share one set-up of {seconds(setup)}, not counted in their times"
    return f"{text}."


def _design_status(design: DesignResult, tone: str) -> tuple[str, str]:
    if design.study is None or design.cost is None:
        return "Stopped." if tone == "idle" else f"Failed: {plain(design.message)}", tone
    when = "earlier" if design.recalled else f"in {seconds(design.cost.repeated)}"
    if design.study.warnings:
        return f"Ended the {design.name} {when}, with a warning: see above the plots.", "warning"
    return f"Finished the {design.name} {when}.", tone


def _counts(run: Run) -> str:
    steps = run.accepted.size
    return f"{steps:,} step{'' if steps == 1 else 's'}, {run.n_rejected:,} rejected"

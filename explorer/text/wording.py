"""The sentences of the status line, and the figures that the tables share with it."""

import math

from explorer.runs import ControlWork, Run, Sweep, Work
from explorer.text.varying import reference_name, varies
from solver.engines.tolerances import ALLOWED

#: A relative error that leaves no digit right.
_USELESS = 0.1
_HEADS = {
    "finished": "Finished",
    "stopped": "Stopped",
    "inaccurate": "Not accurate",
    "escape": "No solution beyond this time",
}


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


def not_following(expected: list[float], work: Work) -> str:
    """Say why a change of the settings has started nothing."""
    if work.spec.missing_data:
        return "This model is not on the server yet: press Run to download it."
    return f"The last run took {seconds(expected[-1])}, so the plots wait for you: press Run."


def progress_status(work: Work, doing: str | None) -> str:
    """Say how far a run or a sweep has come. `doing` is the worker's own latest word."""
    if isinstance(work, Sweep):
        return doing or sweep_status(work)
    if isinstance(work, ControlWork):
        return doing or f"Designing the {work.design}…"
    assert isinstance(work, Run)
    if work.solution is not None:
        return "Comparing with the reference solution…"
    stepping = f"Stepping: t = {work.t:.3g} of {work.spec.t_final:g}, {_counts(work)}."
    return " ".join(filter(None, [stepping if work.steps.size else "", doing])) or "Setting up…"


def final_status(work: Work) -> tuple[str, str]:
    """Return how a run or a sweep ended, and the kind of the status line."""
    kind = {"stopped": "idle", "finished": "finished"}.get(work.status, "failed")
    if isinstance(work, Run):
        doubtful = kind == "finished" and accuracy_warning(work)
        return outcome(work), "doubtful" if doubtful else kind
    if isinstance(work, ControlWork):
        return _control_status(work, kind)
    assert isinstance(work, Sweep)
    if kind == "finished" and not all(point.success for point in work.points):
        kind = "doubtful" if any(point.success for point in work.points) else "failed"
    return sweep_status(work), kind


def outcome(run: Run) -> str:
    """Say how a run ended."""
    head = _HEADS.get(run.status, "Failed")
    if run.status == "stopped":
        return f"{head} at t = {run.t:.3g}: {_counts(run)}."
    if run.status != "finished" or run.solution is None:
        return f"{head}: {run.message}"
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
    return f"{text}. No true error: {failure}" if failure else f"{text}."


def accuracy_warning(run: Run) -> str:
    """Warn of a finished run that the reference shows to be wrong; else return nothing."""
    if run.worst is None or run.reference is None:
        return ""
    integrator = run.integrator
    if integrator.n_steps is None:
        excess = run.error_over_tolerance(integrator.rtol, integrator.atol)
        if excess > ALLOWED:
            return f"That is up to {excess:,.0f} times the tolerance: tighten the tolerances."
    if run.worst[1] > _USELESS:
        fixed = integrator.n_steps
        remedy = "take more steps, or adaptive ones" if fixed else "tighten the tolerances"
        return f"X is far off near t = {run.worst[0]:.2g}: {remedy}."
    return ""


def sweep_status(sweep: Sweep) -> str:
    """Say how far a sweep has come, or how it ended."""
    count = f"{len(sweep.points)} of {sweep.expected} points"
    count += " on the Dask cluster" if sweep.cluster else ""
    if sweep.status == "running":
        return f"Sweeping: {count}."
    if sweep.status == "failed":
        return f"Failed: {sweep.message}"
    text = f"{_HEADS[sweep.status]} the sweep: {count}"
    text += ", timed earlier" if sweep.recalled else ""
    if failed := [point for point in sweep.points if not point.success]:
        if len(failed) == sweep.expected:
            return f"Failed: all {len(failed)} points of the sweep. {failed[0].message}"
        return f"{text}; {len(failed)} failed. {failed[0].method}: {failed[0].message}"
    times = [point.setup_time for point in sweep.points if math.isfinite(point.setup_time)]
    if varies(sweep.spec):
        text += f". Their errors are against {reference_name(sweep.spec)}"
    elif setup := max(times, default=0.0):
        text += f". They share one set-up of {seconds(setup)}, not counted in their times"
    return f"{text}."


def _control_status(work: ControlWork, kind: str) -> tuple[str, str]:
    if work.study is None or work.cost is None:
        return "Stopped." if kind == "idle" else f"Failed: {work.message}", kind
    when = "earlier" if work.recalled else f"in {seconds(work.cost.repeated)}"
    text = f"the {work.design} {when}"
    if work.study.warnings:
        return f"Ended {text}, with a warning: see above the plots.", "doubtful"
    return f"Finished {text}, for the horizon {work.spec.t_final:g}.", kind


def _counts(run: Run) -> str:
    steps = run.accepted.size
    return f"{steps:,} step{'' if steps == 1 else 's'}, {run.n_rejected:,} rejected"

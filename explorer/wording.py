"""The sentences of the status line, and the figures that the tables share with it."""

import math

from explorer.runs import Run, Sweep

_HEADS = {
    "finished": "Finished",
    "stopped": "Stopped",
    "inaccurate": "Not accurate",
    "escape": "No solution beyond this time",
}


def seconds(value: float) -> str:
    """Write a duration with the digits that mean something."""
    return (
        f"{value:.3f} s" if value < 0.01 else f"{value:.2f} s" if value < 10 else f"{value:.0f} s"
    )


def scientific(value: float) -> str:
    """Write an error with two digits."""
    return f"{value:.1e}".replace("e-0", "e-").replace("e+0", "e").replace("e+", "e")


def error(value: float, floor: float) -> str:
    """Write an error, or only a bound if the reference is too coarse to measure it."""
    return f"< {scientific(floor)}" if value < floor else scientific(value)


def true_error(run: Run) -> str:
    """Write a run's largest true error, or nothing if it is not known."""
    if run.worst is None or run.reference is None:
        return ""
    return error(run.worst[1], run.reference.floor)


def waiting(place: int) -> str:
    """Tell a visitor that all workers are taken."""
    return f"Waiting for a free solver process: you are number {place} in the queue."


def stepping(run: Run) -> str:
    """Say how far a run has come."""
    return f"Stepping: t = {run.t:.3g} of {run.recipe.t_final:g}, {_counts(run)}."


def outcome(run: Run) -> str:
    """Say how a run ended."""
    head = _HEADS.get(run.status, "Failed")
    if run.status == "stopped":
        return f"{head} at t = {run.t:.3g}: {_counts(run)}."
    if run.status != "finished" or run.solution is None:
        return f"{head}: {run.message}"
    stats = run.solution.stats
    text = f"{head} in {seconds(stats.setup_time + stats.step_time)}"
    if stats.reused:
        text += f" (set-up of {seconds(stats.cold_setup_time)} reused)"
    text += f": {_counts(run)}"
    if largest := true_error(run):
        return f"{text}, true error {largest}."
    failure = run.reference.failure if run.reference else ""
    return f"{text}. No true error: {failure}" if failure else f"{text}."


def sweeping(sweep: Sweep) -> str:
    """Say how far a sweep has come, or how it ended."""
    count = f"{len(sweep.points)} of {sweep.expected} points"
    count += " on the Dask cluster" if sweep.cluster else ""
    if sweep.status == "running":
        return f"Sweeping: {count}."
    if sweep.status == "failed":
        return f"Failed: {sweep.message}"
    text = f"{_HEADS[sweep.status]} the sweep: {count}"
    if failed := [point for point in sweep.points if not point.success]:
        return f"{text}; {len(failed)} failed. {failed[0].method}: {failed[0].message}"
    setups = [point.setup_time for point in sweep.points if math.isfinite(point.setup_time)]
    if setups and max(setups) > 0:
        return (
            f"{text}. They share one set-up of {seconds(max(setups))}, not counted in their times."
        )
    return f"{text}."


def _counts(run: Run) -> str:
    steps = run.accepted.size
    return f"{steps:,} step{'' if steps == 1 else 's'}, {run.n_rejected:,} rejected"

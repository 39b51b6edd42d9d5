"""The table that compares runs, and the one that sums up a sweep, as plain text."""

from collections.abc import Sequence

from explorer.runs import Run
from explorer.text import wording
from solver import WorkPoint
from solver.sweeps import observed_orders
from solver.sweeps.points import curves

#: The columns that hold numbers.
FIGURES = (
    *("Steps", "Rejected", "Rank", "Time", "True error"),
    *("Points", "Order", "Observed order", "Smallest error", "Its steps", "Its time"),
)


def rows(runs: Sequence[Run]) -> list[dict[str, str]]:
    """Return one row per run. The rank is the largest, as is the true error, which is relative."""
    return [
        {
            "Run": str(run.number),
            "Problem": run.spec.title,
            "Scheme": run.integrator.method,
            "Settings": run.integrator.summary,
            "Steps": f"{run.accepted.size:,}",
            "Rejected": f"{run.n_rejected:,}",
            "Rank": str(run.steps["rank"].max()) if run.steps.size else "–",
            "Time": _time(run),
            "True error": wording.true_error(run) or "–",
            "Status": "no solution" if run.status == "escape" else run.status,
        }
        for run in runs
    ]


def distinctions(runs: Sequence[Run]) -> tuple[str, dict[str, str]]:
    """Return what runs have in common, and by each one's label the words that tell it apart."""
    if len(runs) < 2:
        return "".join(run.spec.title for run in runs), {}
    varied = {name for run in runs for name, _ in set(run.spec.values) - set(runs[0].spec.values)}
    tuned = sorted({name for run in runs for name in run.integrator.controller.changed_constants()})
    traits = [
        [*run.spec.traits(varied), run.integrator.method, *run.integrator.traits(tuned)]
        for run in runs
    ]
    common = [trait for trait in traits[0] if all(trait in others for others in traits)]
    entries = {}
    for run, own in zip(runs, traits, strict=True):
        words = ", ".join(trait for trait in own if trait not in common)
        entries[run.label] = f"{run.number}: {words}" if words else f"run {run.number}"
    return ", ".join(common), entries


def orders(points: Sequence[WorkPoint], error: str) -> list[dict[str, str]]:
    """Return one row per scheme of a sweep."""
    observed = observed_orders(points, error)
    return [_summary(own, error, observed.get(name)) for name, own in curves(points).items()]


def _summary(points: Sequence[WorkPoint], error: str, order: float | None) -> dict[str, str]:
    scheme = points[0].scheme
    failed = [point for point in points if not point.success]
    good = [point for point in points if point.success]
    best = min(good, key=lambda point: getattr(point, error), default=None)
    return {
        "Scheme": points[0].method,
        "Points": str(len(points)),
        "Order": str(scheme.order) if scheme else "–",
        "Observed order": "–" if order is None else f"{order:.1f}",
        "Smallest error": wording.error(getattr(best, error), best.floor) if best else "–",
        "Its steps": f"{best.steps:,}" if best else "–",
        "Its time": wording.seconds(best.step_time) if best else "–",
        "Failures": f"{len(failed)}: {wording.plain(failed[0].message)}" if failed else "none",
    }


def _time(run: Run) -> str:
    """Count the set-up in full also where it was reused, so that runs compare fairly."""
    if run.solution is None:
        return "–"
    stats = run.solution.stats
    time = wording.seconds(stats.cold_setup_time + stats.step_time)
    return f"{time} (earlier)" if run.recalled else time

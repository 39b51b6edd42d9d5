"""What is on display for one kind of result. The status, Keep and all downloads follow from it."""

from dataclasses import dataclass
from functools import partial

from explorer.request import ExhibitRequest
from explorer.runs import Result, Run
from explorer.state.pace import Pace
from explorer.state.reproduction import Reproduction
from explorer.state.results import Results
from explorer.state.scheduler import Phase, Scheduler, Slider
from explorer.state.settings import Settings
from explorer.text import wording


@dataclass(frozen=True)
class Display:
    """A result, and what is to be said of it."""

    result: Result | None
    #: Whether the result is greyed: it is out of date, and not about to be replaced.
    greyed: bool
    status: str
    #: The colour of the status: "idle", "running", "finished", "warning", "failed" or "notice".
    tone: str
    progress: float = 0.0


def display(
    kind: type[Result], settings: Settings, results: Results, scheduler: Scheduler
) -> Display:
    """Derive it from the three parts of a state."""
    request = settings.request(kind)
    obstacle = settings.obstacle(kind)
    result = results.current(kind, request)
    tasks = scheduler.of_kind(kind)
    if isinstance(request, ExhibitRequest):
        return _exhibit(request, results, obstacle, any(t.result.request == request for t in tasks))
    first = tasks[0] if tasks else None
    held = scheduler.slider is Slider.HELD
    outdated = result is not None and result.request != request
    # A drag or a lesson leads through other settings to the present ones.
    coming = [task.result for task in tasks if task.phase is not Phase.SHOWN]
    on_the_way = any(r.request == request and (held or not r.live) for r in coming)
    soon = on_the_way or (first is not None and first.phase is Phase.STARTED)
    said = partial(Display, result, outdated and not soon)
    stale = wording.out_of_date(result) if result and outdated else ""
    if obstacle:
        return said(f"Cannot start: {obstacle} {stale}".rstrip(), "failed" if request else "notice")
    if first and held and soon:
        return said("Updating as the slider moves…", "running")
    if first and first.phase is not Phase.SHOWN:
        head = "Out of date, updating" if outdated and not soon else "Updating"
        text = f"{head}. {wording.progress_status(first.result)}"
        return said(wording.about(text, first.result), "running", first.result.progress)
    if first and first.result is result:
        text = wording.about(wording.progress_status(result), result)
        head = "Updating. " if on_the_way else "Out of date, as the settings have changed. "
        return said(head * outdated + text, "running", result.progress)
    if result is None or outdated:
        advice = _advice(kind(request), scheduler)
        return said(f"{stale or 'Ready.'} {advice}", "notice" if stale else "idle")
    text, tone = wording.final_status(result)
    text = wording.about(text, result)
    if "benchmark" in settings.refused:  # Any change withdraws this.
        text, tone = f"The new model was refused. {text}", "notice"
    if kind is Run and (complaint := settings.complaint("window")):
        text, tone = f"{complaint} {text}", "failed"
    return said(text, tone, result.progress)


def _advice(wanted: Result, scheduler: Scheduler) -> str:
    """Say how to get the result that the settings ask for."""
    if wanted.missing_data:
        return "This model is not on the server yet: press Run to download it."
    if scheduler.costs.pace(wanted) is Pace.ON_REQUEST:
        last = wording.seconds(scheduler.costs.expected(wanted)[-1])
        return f"The last run took {last}, so the plots wait for you: press Run."
    return "Let go of the slider." if scheduler.slider is Slider.HELD else "Press Run."


def _exhibit(request: ExhibitRequest, results: Results, obstacle: str, asked: bool) -> Display:
    """Each exhibit has its own result, so none is ever out of date."""
    result = results.exhibit(request)
    if asked and result.ready:
        result = Reproduction(request, doing="waiting for the one before it")
    elif result.status == "new" and (missing := result.exhibit.missing()):
        result.status, result.message = "missing", f"{missing} Or press Run to download it."
    if obstacle:
        return Display(result, False, f"Cannot start: {obstacle}", "failed")
    tone = {"new": "idle", "stopped": "idle", "missing": "notice"}.get(result.status, result.status)
    return Display(result, False, result.sentence(), tone)

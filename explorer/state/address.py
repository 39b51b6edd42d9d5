"""The settings as the query of an address, and back.

Panel's `location.sync` does not do this job: it writes every default into the address, drops the
good values along with a bad one, and cannot read our lists, as in ``sweep_methods=exprb2,ros2``.
"""

from collections.abc import Mapping
from urllib.parse import parse_qsl, urlencode

from explorer.request import OWN, OwnModel
from explorer.state import values
from explorer.state.declarations import WEIGHTS, in_order, slug
from explorer.state.lessons import built_in
from explorer.state.settings import Settings
from explorer.text.lessons import LessonFile

#: Complaints that one notice lists: about two lines of text.
_MAX_COMPLAINTS = 4
#: Characters of a model, and of weights, in an address. Web servers commonly refuse a header of
#: 8,000, and Bokeh repeats the address in one.
_MAX_TYPED = 2000
_TOO_LONG = "too-long"


def query(settings: Settings) -> str:
    """Return what differs from the defaults, or from the lesson, as in ``?n0=20&method=ros2``."""
    usual = {name: declared.default for name, declared in settings.declarations.items()}
    if settings.lesson:
        usual = settings.lesson_file.values
    changed = {k: values.to_text(v) for k, v in settings.values.items() if v != usual[k]}
    if "tab" in changed:
        changed["tab"] = slug(settings.tab)
    weights = {name: changed[name] for name in WEIGHTS if name in changed}
    while len(urlencode(weights)) > _MAX_TYPED:
        longest = max(weights, key=lambda name: len(weights[name]))
        weights[longest] = changed[longest] = _TOO_LONG
    if (own := settings.own) and settings.benchmark == OWN and not settings.lesson:
        fits = own.typed and len(urlencode(own.typed)) <= _MAX_TYPED
        changed["t_final"] = values.to_text(settings.t_final)
        changed |= own.typed if fits else {"model": own.token}
    return f"?{urlencode(changed, safe=',*')}" if changed else ""


def read(
    search: str, models: Mapping[str, OwnModel], lessons: Mapping[str, LessonFile] | None = None
) -> tuple[Settings, str]:
    """Return the good values of a query, and a notice on the others, which keep their defaults.

    `models` are those that the visitor has given, by their tokens.
    """
    given = dict(parse_qsl(search.removeprefix("?"), keep_blank_values=True))
    own = None
    if given.get("benchmark") == OWN:
        texts = {role: given.pop(role) for role in "ABCE" if role in given}
        own = OwnModel.from_text(texts, 1.0) if texts else None
        own = models.get(own.token, own) if own else models.get(given.pop("model", ""))
    settings = Settings(own=own, lessons=lessons or built_in())
    complaints = []
    for name in in_order(given):
        try:
            if given[name] == _TOO_LONG:
                complaints.append(f"{name[:40]} was too long for a link: type it again.")
            elif name in settings.declarations:
                settings = settings.parsed(name, given[name])
            elif name != "theme" and not name.startswith(("bokeh-", "utm_")):
                complaints.append(f"There is no setting {name[:40]!r} here.")
        except ValueError as error:
            complaints.append(str(error))
    if complaints:
        more = ["…"] if len(complaints) > _MAX_COMPLAINTS else []
        head = "Some values in the address were ignored, and the defaults used."
        return settings, " ".join([head, *complaints[:_MAX_COMPLAINTS], *more])
    lost = "This link holds the settings but not the model: give it in the sidebar."
    return settings, lost if settings.spec is None and "t_final" in given else ""

"""A button that saves a file, made when it is asked for."""

from collections.abc import Callable

from explorer.views.markup import Markup, button


def download_button(label: str, filename: str, make: Callable[[], str | bytes]) -> Markup:
    """Return a small button that downloads what `make` returns."""
    markup = Markup(
        button("save", label), lambda _: markup.download(filename, make()), sizing_mode=None
    )
    return markup

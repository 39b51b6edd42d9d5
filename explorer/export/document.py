"""The parts of an HTML file that needs no network and no server."""

import datetime
from collections.abc import Iterable, Sequence
from html import escape
from importlib import metadata

import holoviews as hv
from bokeh.embed import components
from bokeh.resources import Resources

from explorer import theme
from explorer.plots.chart import Chart
from explorer.plots.legend import legend
from explorer.plots.map import Map

#: Pixels, chosen by eye.
_HEIGHT = 280
_SIDE = 240
_STYLE = """
body { max-width: 1200px; margin: 24px auto; padding: 0 20px; font-size: 14px; }
body > h2 { font-size: 18px; margin: 28px 0 6px; border-bottom: 1px solid var(--rule); }
body > p, body > div { margin: 8px 0; }
h3 { font-size: 14px; margin: 12px 0 0; }
.plots { display: grid; gap: 4px 16px;
         grid-template-columns: repeat(auto-fit, minmax(320px, 1fr)); }
figure { margin: 0; min-width: 0; break-inside: avoid; }
pre { border: 1px solid var(--rule); padding: 10px 14px; border-radius: 4px; overflow-x: auto; }
"""


def document(title: str, body: str) -> str:
    """Return a report, under its title and its date. `body` is HTML."""
    made = f"{datetime.datetime.now().astimezone():%Y-%m-%d %H:%M %Z}"
    head = (
        f'<h1>{escape(title)}</h1><p class="muted">Made on {made} '
        f"with Riccati Explorer {metadata.version('riccati-explorer')}.</p>"
    )
    return html_file(title, _STYLE, head + body, plots=True)


def html_file(title: str, style: str, body: str, *, plots: bool = False) -> str:
    """Return a whole file, with the page's styles inside it, and Bokeh if it has `plots`."""
    # Not `render_js`, which also links the files of every Panel component that was imported.
    scripts = Resources("inline", components=["bokeh"]).js_raw if plots else []
    return (
        '<!DOCTYPE html><html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<link rel="icon" href="data:,"><title>{escape(title)}</title>'
        f"<style>{theme.CSS}{style}</style>{''.join(f'<script>{js}</script>' for js in scripts)}"
        f"</head><body>{body}</body></html>"
    )


def charts_html(charts: Sequence[Chart]) -> str:
    """Return charts side by side, under one legend."""
    return legend(charts) + figures_html(charts)


def figures_html(figures: Iterable[Chart | Map], own_legends: bool = False) -> str:
    """Return charts and maps side by side."""
    return f'<div class="plots">{"".join(_figure(each, own_legends) for each in figures)}</div>'


def _figure(shown: Chart | Map, own_legend: bool) -> str:
    title, caption, key = shown.title, shown.caption, ""
    if isinstance(shown, Map):
        figure = hv.render(shown.on_screen(), backend="bokeh")
        figure.update(sizing_mode=None, height=None, frame_width=_SIDE, frame_height=_SIDE)
    else:
        figure = hv.render(shown.plot(_HEIGHT, legend=False), backend="bokeh")
        key = legend([shown]) * own_legend
    figure.update(name=title, title=None)
    script, div = components(figure)
    return (
        f'<figure><figcaption><h3>{escape(title)}</h3><p class="caption muted">{escape(caption)}'
        f"</p></figcaption>{key}{div}{script}</figure>"
    )

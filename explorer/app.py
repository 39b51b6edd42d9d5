"""The dashboard: ``panel serve explorer/app.py``."""

from explorer.dashboard import TITLE, page

page().servable(title=TITLE)

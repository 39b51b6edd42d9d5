"""Serves the libraries' scripts and style sheets compressed, and lets browsers keep them.

Tornado's `compress_response` would compress 4.5 MB anew for each visitor, while the others wait.
"""

import functools
import gzip
from pathlib import Path
from typing import Any

from bokeh.embed.bundle import extension_dirs
from bokeh.server.views.multi_root_static_handler import MultiRootStaticHandler
from bokeh.server.views.static_handler import StaticHandler
from tornado.web import StaticFileHandler

#: Seconds for which a browser keeps a file whose address names no version: a day's lectures.
_UNVERSIONED = 24 * 3600


@functools.lru_cache(maxsize=64)  # The page has about a third as many.
def _compressed(path: str, _modified: Any) -> bytes:
    return gzip.compress(Path(path).read_bytes(), 6)


class _Compressing(StaticFileHandler):
    async def get(self, path: str, include_body: bool = True) -> None:
        self.set_header("Vary", "Accept-Encoding")
        accepted = "gzip" in self.request.headers.get("Accept-Encoding", "")
        if not (accepted and include_body and path.endswith((".js", ".css"))):
            return await super().get(path, include_body)
        self.path = self.parse_url_path(path)
        wanted = self.get_absolute_path(self.root, self.path)
        self.absolute_path = self.validate_absolute_path(self.root, wanted)
        if self.absolute_path is None:
            return
        self.modified = self.get_modified_time()
        self.set_headers()
        if self.should_return_304():
            self.set_status(304)
        else:
            self.set_header("Content-Encoding", "gzip")
            self.write(_compressed(self.absolute_path, self.modified))

    def get_cache_time(self, path: str, modified: Any, mime_type: str) -> int:
        return self.CACHE_MAX_AGE if self.request.query else _UNVERSIONED


class _BokehFiles(_Compressing, StaticHandler):
    pass


class _ExtensionFiles(_Compressing, MultiRootStaticHandler):  # type: ignore[misc]
    pass


#: Routes that take the place of Bokeh's own.
ROUTES = [
    (r"/static/extensions/(.*)", _ExtensionFiles, {"root": extension_dirs}),
    (r"/static/(.*)", _BokehFiles),
]

"""A visitor without a browser, who asks of the server all that the page's scripts do."""

import asyncio
import base64
import itertools
import json
import re
import time
from collections.abc import Callable, Sequence
from typing import Any
from urllib.parse import urlencode, urljoin

import numpy as np
from tornado.httpclient import AsyncHTTPClient
from tornado.websocket import websocket_connect

#: Seconds between two messages of a drag, as in number_box.js.
SLIDER_PERIOD = 0.05
#: Seconds that a phone is taken to need for drawing an update, before it asks for the next.
DRAWING = 0.1


class LightVisitor:
    """Keeps a copy of the page's models, and acknowledges each update as if it had drawn it."""

    def __init__(self, url: str, settings: dict[str, Any]) -> None:
        self._url = url
        self._query = urlencode(settings)
        self._models: dict[str, dict[str, Any]] = {}
        self._numbers = itertools.count()
        self._changed = asyncio.Event()
        self._lost = False
        self._answered = True
        self._socket: Any = None

    async def arrive(self, files: Sequence[str]) -> None:
        """Fetch the page and, with an empty cache, its `files`. Then connect and pull it."""
        http = AsyncHTTPClient()
        page = await http.fetch(f"{self._url}?{self._query}")
        plain = {"headers": {"Accept-Encoding": "gzip"}, "decompress_response": False}

        async def fetch(paths: Sequence[str]) -> None:
            for path in paths:
                await http.fetch(urljoin(self._url, path), **plain)

        await asyncio.gather(*(fetch(files[i::6]) for i in range(6)))  # As many as a browser's.
        token = re.findall(r'"token":"([^"]+)"', page.body.decode())[0]
        self._socket = await websocket_connect(
            self._url.replace("http", "ws", 1) + "/ws",
            subprotocols=["bokeh", token],
            compression_options={},
            connect_timeout=0,
        )
        await self._receive()
        self._send("PULL-DOC-REQ", {})
        await self._receive()
        self._event("document_ready")
        self._listening = asyncio.create_task(self._listen())

    async def drag(self, label: str, values: Sequence[str]) -> None:
        """Move a slider over some of its stops, and let go at the last."""
        box = rf'<number-box [^>]*label="{label}"[^>]* data-key="([^"]+)"'
        form = self._find(lambda model: re.search(box, model.get("html", "")))
        key = re.findall(box, form["html"])[0]
        for value in values:
            if self._answered:  # As in markup.js.
                self._answered = False
                self._message(form, [key, value, True])
            await asyncio.sleep(SLIDER_PERIOD)
        self._message(form, [key, values[-1], False])

    async def until(self, condition: Callable[[], Any]) -> float:
        """Return the time at which the page first meets a condition."""
        while not condition():
            if self._lost:
                raise ConnectionError("The server has closed the connection.")
            self._changed.clear()
            await self._changed.wait()
        return time.monotonic()

    def leave(self) -> None:
        """Close the tab."""
        if self._socket:
            self._socket.close()

    def status(self) -> str:
        """Return the text of the status line."""
        pages = (model.get("html", "") for model in self._models.values())
        bar = next((html for html in pages if "Solver status" in html), "")
        return "".join(re.findall("<p.*?>(.*?)</p>", bar))

    def curve(self) -> tuple[str, np.ndarray]:
        """Return the label and the marks of run 1 in the plot of the norm."""
        card = self._find(lambda model: model.get("drawing", "").startswith('{"key": "norm"'))
        for layer in json.loads(card["drawing"])["layers"]:
            if layer["key"] == "steps:1":
                return layer["label"], np.frombuffer(base64.b64decode(layer["y"]))
        return "", np.empty(0)

    def _find(self, wanted: Callable[[dict[str, Any]], bool]) -> dict[str, Any]:
        return next(filter(wanted, self._models.values()))

    async def _listen(self) -> None:
        while (content := await self._receive()) is not None:
            for event in content.get("events", ()):
                if event["kind"] == "ModelChanged":
                    event["model"][event["attr"]] = event["new"]
                elif event["kind"] == "MessageSent":
                    self._answered = True
                if event.get("attr") == "sent":
                    loop = asyncio.get_running_loop()
                    loop.call_later(DRAWING, self._message, event["model"], event["new"])
            self._changed.set()
        self._lost = True
        self._changed.set()

    async def _receive(self) -> Any:
        """Read one message of Bokeh's protocol, and return its content. None ends them."""
        parts = []
        while len(parts) < 3:  # Its header, metadata and content. This page sends no buffers.
            parts.append(await self._socket.read_message())
            if parts[-1] is None:
                return None
        return json.loads(parts[2], object_hook=self._decode)

    def _decode(self, value: dict[str, Any]) -> Any:
        if not isinstance(value.get("id"), str):
            return value
        model = self._models.setdefault(value["id"], {"id": value["id"]})
        model |= value.get("attributes", {})
        return model

    def _message(self, data: dict[str, Any], content: Any) -> None:
        """Do what `model.send_msg` does in the component that has these data."""
        component = self._find(lambda model: model.get("data") is data)
        self._event("data_event", ["model", {"id": component["id"]}], ["data", content])

    def _event(self, name: str, *entries: Any) -> None:
        event = {"type": "event", "name": name, "values": {"type": "map", "entries": entries}}
        self._patch(kind="MessageSent", msg_type="bokeh_event", msg_data=event)

    def _patch(self, **event: Any) -> None:
        self._send("PATCH-DOC", {"events": [event]})

    def _send(self, kind: str, content: Any) -> None:
        if self._socket.protocol is not None and not self._socket.protocol.is_closing():
            for part in {"msgid": str(next(self._numbers)), "msgtype": kind}, {}, content:
                self._socket.write_message(json.dumps(part))

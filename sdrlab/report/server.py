"""The live page's server. It only reads."""

import json
from collections.abc import Callable
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from importlib import resources
from typing import Any
from urllib.parse import parse_qs, urlsplit

from sdrlab.errors import InputError, SdrlabError
from sdrlab.transport.sockets import is_loopback

_FILES = {"/": ("index.html", "text/html"), "/watch.js": ("watch.js", "text/javascript")}
_POLICY = "default-src 'none'; script-src 'self'; connect-src 'self'; style-src 'unsafe-inline'; img-src data:"
_LONGEST_SPAN = 200_000

State = Callable[[int | None, float, int], str]
"""JSON for a run, an end and a span."""
Status = Callable[[], tuple[bool, str]]
"""Whether all is well, and how the campaign stands as JSON."""


class WatchServer(ThreadingHTTPServer):
    def __init__(self, host: str, port: int, insecure: bool, state: State, status: Status) -> None:
        if not is_loopback(host) and not insecure:
            raise InputError(
                f"on {host} the page would be open to anyone on the network. Add `insecure=True`, or use an SSH tunnel."
            )
        self.status = status
        self.state, self.local = state, is_loopback(host)
        try:
            super().__init__((host, port), _Handler)
        except OSError as error:
            raise InputError(
                f"cannot listen on {host}, port {port}: {error.strerror}. Choose another `port`."
            ) from None


class _Handler(BaseHTTPRequestHandler):
    server: WatchServer
    timeout = 30

    def do_GET(self) -> None:
        try:
            self._answer()
        except ValueError:
            self._send(400, "application/json", json.dumps({"error": "run, until and span are numbers."}))
        except SdrlabError as error:
            self._send(503, "application/json", json.dumps({"error": str(error)}))

    def _answer(self) -> None:
        address = urlsplit(self.path)
        # Another site's page could otherwise reach us through a name that it points at 127.0.0.1.
        if self.server.local and not is_loopback(urlsplit("//" + self.headers.get("Host", "")).hostname or "none"):
            self._send(403, "text/plain", "Open this page as 127.0.0.1 or localhost.")
        elif address.path in _FILES:
            name, kind = _FILES[address.path]
            self._send(200, kind, (resources.files("sdrlab.report") / "watch" / name).read_text("utf-8"))
        elif address.path in ("/status.json", "/health"):
            well, text = self.server.status()
            self._send(200 if well or address.path == "/status.json" else 503, "application/json", text)
        elif address.path == "/state.json":
            query = {name: values[0] for name, values in parse_qs(address.query).items()}
            until, span = (
                min(1.0, max(0.0, float(query.get("until", 1)))),
                min(max(int(query.get("span", 5000)), 1), _LONGEST_SPAN),
            )
            self._send(
                200, "application/json", self.server.state(int(query["run"]) if "run" in query else None, until, span)
            )
        else:
            self._send(404, "text/plain", "Not found.")

    def _send(self, status: int, kind: str, text: str) -> None:
        body = text.encode()
        with suppress(OSError):
            self.send_response(status)
            headers = {
                "Content-Type": f"{kind}; charset=utf-8",
                "Content-Length": str(len(body)),
                "Cache-Control": "no-store",
            }
            for name, value in (
                headers | {"Content-Security-Policy": _POLICY, "X-Content-Type-Options": "nosniff"}
            ).items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(body)

    def log_message(self, *_: Any, **__: Any) -> None:
        """A request a second is not news."""

"""Serving the page on loopback, to the one who knows its address."""

import asyncio
import hmac
import logging
import mimetypes
import re
import secrets
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from html import escape
from pathlib import Path
from queue import Empty, SimpleQueue
from tempfile import TemporaryDirectory
from typing import Any

from bokeh.application import Application
from bokeh.application.handlers.function import FunctionHandler
from bokeh.server.server import BaseServer
from bokeh.server.tornado import BokehTornado
from tornado.httpserver import HTTPServer
from tornado.ioloop import IOLoop
from tornado.netutil import bind_sockets
from tornado.web import ErrorHandler, HTTPError, OutputTransform, RequestHandler

from nof_tf.errors import InputError
from nof_tf.setup.running import BackgroundRun
from nof_tf.setup.session import Session
from nof_tf.setup.web.background import Action, Host
from nof_tf.setup.web.page import MOST_SENT, Page
from nof_tf.setup.web.run_panel import REPORT_PATH

LOOPBACK = "127.0.0.1"
WAKE_EVERY = 0.5  # s; on Windows, Ctrl-C does not end a wait

_OWN_HOST = re.compile(r"(127\.0\.0\.1|localhost)(:\d+)?")  # a tunnel may arrive on any port
_REDIRECT = '<!doctype html><meta http-equiv="refresh" content="0;url={0}"><a href="{0}">nof-tf setup</a>'
_HEADERS = {
    "Content-Security-Policy": "default-src 'self' 'unsafe-inline' 'unsafe-eval' data: blob:; "
    "frame-ancestors 'self'",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}
_TYPES = mimetypes.MimeTypes()  # Python's own table; Windows's registry may call a script plain text


class _Guarded(BokehTornado):
    """Every request passes here before it is routed, be it for the page, a file or the websocket."""

    def find_handler(self, request: Any, **kwargs: Any) -> Any:
        host = request.headers.get("Host", "")
        token = "/".join(request.path.split("/")[:2])
        if (
            hmac.compare_digest(token.encode(), self.prefix.encode())
            and _OWN_HOST.fullmatch(host)
            and request.headers.get("Origin") in (None, f"http://{host}")
        ):
            return super().find_handler(request, **kwargs)
        return self.get_handler_delegate(request, ErrorHandler, {"status_code": 403})

    def log_request(self, handler: Any) -> None:
        """Log nothing, since addresses hold the token."""


class _Headers(OutputTransform):
    def __init__(self, request: Any) -> None:
        self.kind, _ = _TYPES.guess_type(request.path)

    def transform_first_chunk(self, status_code: int, headers: Any, chunk: bytes, finishing: bool) -> Any:
        headers.update(_HEADERS)
        if self.kind and status_code == 200:
            headers["Content-Type"] = self.kind
        return status_code, headers, chunk


class _Report(RequestHandler):
    """The report of the run that has finished, and no other file."""

    def initialize(self, run: BackgroundRun) -> None:
        self.report = run.finished.report

    def get(self) -> None:
        if not (self.report and self.report.is_file()):
            raise HTTPError(404)
        self.write(self.report.read_bytes())


class Served:
    """A page that is being served at `address`. Its fits and its `run` wait for `work`."""

    def __init__(self, address: str, run: BackgroundRun) -> None:
        self.address, self.run = address, run
        self.fits: SimpleQueue[Action | None] = SimpleQueue()

    def work(self) -> None:
        """Fit on this thread, where Ctrl-C reaches the fit, until None is put in `fits`."""
        while True:
            try:
                action = self.fits.get(timeout=WAKE_EVERY)
            except Empty:
                continue
            if action is None:
                return
            action()


@contextmanager
def private_link(address: str) -> Iterator[str]:
    """Yield the URL of a file that leads to `address`, and that only this user can read.

    A browser is started on that, as every user of the machine can read its command line.
    """
    with TemporaryDirectory(prefix="nof-tf-", ignore_cleanup_errors=True) as folder:
        path = Path(folder, "open.html")
        path.touch(0o600)
        path.write_text(_REDIRECT.format(escape(address)), "utf-8")
        yield path.as_uri()


@contextmanager
def serving(
    session: Session,
    command: Callable[[Path, Path], str],
    saved: Callable[[Path], Any] = str,
    port: int = 0,
    spell: Callable[[str], str] = str,
) -> Iterator[Served]:
    """Serve on a thread until the block ends. Port 0 is any free one. `Host` describes the callables."""
    try:
        sockets = bind_sockets(port, LOOPBACK)
    except OSError as error:
        raise InputError(f"Cannot serve on port {port}: {error.strerror}. Choose another `port=`.") from error
    prefix = f"/{secrets.token_hex(16)}"
    served = Served(
        f"http://{LOOPBACK}:{sockets[0].getsockname()[1]}{prefix}/", BackgroundRun(session, spell)
    )
    reader = ThreadPoolExecutor(1)
    host = Host(served.fits.put, reader.submit, spell, command, saved)
    started: Future[Action] = Future()
    logging.getLogger("bokeh").setLevel(logging.ERROR)

    def make_page(document: Any) -> None:
        Page(served.run, host, document)

    async def serve() -> None:
        app = _Guarded(
            {"/": Application(FunctionHandler(make_page))},
            prefix=prefix,
            extra_websocket_origins=[f"{LOOPBACK}:*", "localhost:*"],
            extra_patterns=[(f"/{REPORT_PATH}", _Report, {"run": served.run})],
            websocket_max_message_size_bytes=2 * MOST_SENT,  # a file grows by a third on its way
            transforms=[_Headers],
        )
        http = HTTPServer(app)
        http.add_sockets(sockets)
        server, stop = BaseServer(IOLoop.current(), app, http), asyncio.Event()
        server.start()
        started.set_result(partial(asyncio.get_running_loop().call_soon_threadsafe, stop.set))
        await stop.wait()
        server.stop()

    def run() -> None:
        try:
            asyncio.run(serve())
        except Exception as error:
            started.set_exception(error)

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    stop_serving = started.result()
    try:
        yield served
    finally:
        reader.shutdown(cancel_futures=True)  # a save that has begun is finished
        stop_serving()
        thread.join()

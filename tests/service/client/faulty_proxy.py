"""A proxy on loopback that fails on cue, in front of a real service."""

import threading
import time
from collections import deque
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx


def lose_reply(handler):
    """The service gets the request, and the client a closed connection."""
    handler.forward()
    handler.close_connection = True


def lose_request(handler):
    handler.close_connection = True


def answer(status, headers=None, body=b""):
    return lambda handler: handler.reply(status, headers or {}, body)


def relay(handler):
    response = handler.forward()
    handler.reply(response.status_code, {}, response.content)


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_GET(self):
        self.body = self.rfile.read(int(self.headers.get("content-length", 0)))
        self.arrived = time.monotonic()
        self.server.seen.append(
            {name: getattr(self, name) for name in ("command", "path", "body", "client_address", "arrived")}
        )
        faults = self.server.faults
        (faults.popleft() if faults and self.command != "GET" else relay)(self)

    do_POST = do_PUT = do_DELETE = do_GET

    def forward(self):
        return self.server.upstream.request(self.command, self.path, content=self.body)

    def reply(self, status, headers, body):
        self.send_response(status)
        for name, value in (headers | {"content-length": len(body)}).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@contextmanager
def faulty_proxy(service_url):
    """Each write takes the next of `.faults`, if any. `.seen` lists the requests."""
    with (
        ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server,
        httpx.Client(base_url=service_url, timeout=120, trust_env=False) as server.upstream,
    ):
        server.url = f"http://127.0.0.1:{server.server_port}"
        server.faults, server.seen = deque(), []
        thread = threading.Thread(target=server.serve_forever, args=(0.02,))
        thread.start()
        try:
            yield server
        finally:
            server.shutdown()
            thread.join()

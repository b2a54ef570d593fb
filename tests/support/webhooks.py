"""A webhook on loopback that answers as a test tells it to."""

import json
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple

SECRET = "s3cr3t-path"


class Request(NamedTuple):
    at: float
    path: str
    headers: dict
    body: object
    #: None if it hung up.
    status: int | None


class Receiver(ThreadingHTTPServer):
    """`answer(body)` gives a status, or a status and headers, or None to hang up."""

    daemon_threads = True

    def __init__(self, answer=lambda body: 200):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.answer, self.requests = answer, []
        self.url = f"http://127.0.0.1:{self.server_port}/{SECRET}"

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def handle_error(self, request, client_address):
        """A sender that was killed or gave up is no error."""

    def accepted(self):
        return [request.body for request in self.requests if request.status == 200]


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        at = time.monotonic()
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        answer = self.server.answer(body)
        status, headers = answer if isinstance(answer, tuple) else (answer, {})
        self.server.requests.append(Request(at, self.path, dict(self.headers), body, status))
        if status is not None:
            self.send_response(status)
            for name, value in headers.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(f"POST {self.path}".encode())

    def log_message(self, *_):
        pass

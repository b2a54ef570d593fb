"""A TCP proxy on loopback."""

import socket
import threading
import time
from contextlib import suppress


class Proxy:
    """It passes connections on to `target`, and holds each piece of an answer for `delay` s."""

    def __init__(self, target, delay=0.0):
        self.target, self._delay = target, delay
        self._server = socket.create_server(("127.0.0.1", 0))
        self.address = f"127.0.0.1:{self._server.getsockname()[1]}"

    def __enter__(self):
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                client = self._server.accept()[0]
                threading.Thread(target=self._serve, args=[client], daemon=True).start()

    def _serve(self, client):
        host, port = self.target.split(":")
        with suppress(OSError), client, socket.create_connection((host, int(port))) as server:
            threading.Thread(target=_copy, args=[client, server, 0], daemon=True).start()
            _copy(server, client, self._delay)


def _copy(source, sink, delay):
    with suppress(OSError):
        while data := source.recv(2**20):
            time.sleep(delay)
            sink.sendall(data)
    with suppress(OSError):
        sink.shutdown(socket.SHUT_RDWR)

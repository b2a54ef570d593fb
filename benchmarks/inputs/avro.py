"""Flat Avro records in Confluent's wire format, a field at a time, and a registry for them."""

import json
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

_SCHEMA_ID = 1


def schema(name: str, types: dict[str, type]) -> dict:
    names = {int: "long", str: "string"}
    fields = [{"name": field, "type": names[kind]} for field, kind in types.items()]
    return {"type": "record", "name": name, "fields": fields}


def field_encoder(types: dict[str, type], name: str) -> Callable[..., bytes]:
    header = b"\0" + _SCHEMA_ID.to_bytes(4) if name == next(iter(types)) else b""
    if types[name] is int:
        return lambda number: header + _natural(number)
    return lambda text: header + _natural(len(encoded := text.encode())) + encoded


def _natural(number: int) -> bytes:
    rest, encoded = number << 1, bytearray()
    while rest > 0x7F:
        encoded.append(rest & 0x7F | 0x80)
        rest >>= 7
    encoded.append(rest)
    return bytes(encoded)


@contextmanager
def registry(served: dict) -> Iterator[str]:
    """Serves the one schema on loopback, and yields the URL."""
    body = json.dumps({"schema": json.dumps(served)}).encode()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            if self.path.partition("?")[0] != f"/schemas/ids/{_SCHEMA_ID}":
                self.send_error(404)
                return
            self.send_response(200)
            self.send_header("Content-Type", "application/vnd.schemaregistry.v1+json")
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_: object) -> None:
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()

"""Free loopback ports."""

import os
import random
import socket

# Below the range that systems hand to outgoing connections, so that no client takes the port
# of a server that is down for a restart.
_PORTS = range(20_000, 32_000)
_given: set[int] = set()
_random = random.Random(os.urandom(8))


def free_port() -> int:
    for port in _random.sample(_PORTS, 200):
        if port not in _given and is_free(port):
            _given.add(port)
            return port
    raise RuntimeError("found no free port on 127.0.0.1")


def is_free(port: int) -> bool:
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind(("127.0.0.1", port))
        except OSError:
            return False
    return True

"""Twenty minutes of an access log, with one attack of each kind that bots.toml looks for."""

import random
from datetime import UTC, datetime

START = 1_599_998_400
MINUTES = 20
FLOODER, SCRAPER, GUESSER = "203.0.113.1", "203.0.113.2", "203.0.113.3"


def requests():
    """Time, address, method, path and status, in order of time."""
    rng, made = random.Random(1), []

    def add(minute, addresses, path=lambda n: "/", method="GET", status=200):
        for n, address in enumerate(addresses):
            made.append((START + minute * 60 + rng.randrange(60), address, method, path(n), status))

    for minute in range(MINUTES):
        people = [f"10.0.0.{rng.randrange(minute, minute + 80)}" for _ in range(200)]
        add(minute, people, lambda n: f"/page/{rng.randrange(50)}")
        add(minute, people[:3], lambda n: "/login", "POST", 401)
    add(7, [FLOODER] * 600)
    add(9, [SCRAPER] * 250, lambda n: f"/product/{n}")
    add(12, [GUESSER] * 50, lambda n: "/login", "POST", 401)
    add(16, [f"10.1.{n // 250}.{n % 250}" for n in range(900)])
    return sorted(made)


def lines():
    return [
        f"{address} - - [{datetime.fromtimestamp(time, UTC):%d/%b/%Y:%H:%M:%S} +0000] "
        f'"{method} {path} HTTP/1.1" {status} 512 "-" "Mozilla/5.0"'
        for time, address, method, path, status in requests()
    ]

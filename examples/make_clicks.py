"""Prints the tutorial's events: three minutes of clicks on two sites, the same every time.

In the second minute, a bot hammers the shop's login page.

    python examples/make_clicks.py > clicks.jsonl
"""

import json
import random
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta

START = datetime(2026, 3, 1, 12, tzinfo=UTC)
SECONDS = 180
#: For each site: its clicks a second, and how many people visit it.
SITES = {"news.example": (30, 5000), "shop.example": (20, 1000)}
PAGES = ["/", "/search", "/offers", "/new", "/help", "/about", "/account", "/contact"]
POPULARITY = [8, 6, 5, 4, 3, 3, 2, 2]
ATTACK = range(60, 120)
BOT_CLICKS = 15


def clicks(rng: random.Random) -> Iterator[dict[str, str]]:
    for second in range(SECONDS):
        time = f"{START + timedelta(seconds=second):%Y-%m-%dT%H:%M:%SZ}"
        for site, (rate, people) in SITES.items():
            for page in rng.choices(PAGES, POPULARITY, k=rate):
                user = f"u{int(rng.random() * people)}"
                yield {"time": time, "site": site, "user": user, "path": page}
        if second in ATTACK:
            for _ in range(BOT_CLICKS):
                yield {"time": time, "site": "shop.example", "user": "u666", "path": "/login"}


if __name__ == "__main__":
    for click in clicks(random.Random(1)):
        print(json.dumps(click))

"""A made-up clickstream in which a bot attack and a surge of users come and go."""

import math
import random
from collections.abc import Iterator
from itertools import accumulate

import msgspec

#: Each site's usual clicks a second.
SITES = {
    "shop.example": 190,
    "news.example": 150,
    "video.example": 90,
    "docs.example": 60,
    "forum.example": 40,
    "blog.example": 25,
    "jobs.example": 15,
    "status.example": 8,
}
BOT_SITE, BOT_ADDRESS = "shop.example", "203.0.113.66"
SURGE_SITE = "news.example"

#: In seconds of the story, which repeats.
_STORY = 120
_ATTACK = (3, 28)
_SURGE = (7, 47)

_PAGES = ["/", "/search", "/login", "/popular", "/new", "/account", "/help"]
_PAGES += [f"/page/{number}" for number in range(1, 600)]
_POPULARITY = list(accumulate(1 / rank**1.1 for rank in range(1, len(_PAGES) + 1)))


class Clickstream:
    def __init__(self, seed: int = 1) -> None:
        self._random = random.Random(seed)
        #: When the story starts, in epoch ms. Until then the traffic is ordinary.
        self.story_start: int | None = None

    def happening(self, now: int) -> list[str]:
        """What is unusual at this time, in words."""
        attack, surge = self._strengths(now)
        notes = [f"a bot at {BOT_ADDRESS} is hammering {BOT_SITE}"] if attack else []
        return notes + ([f"new readers are flocking to {SURGE_SITE}"] if surge else [])

    def clicks(self, start: int, end: int) -> Iterator[bytes]:
        """The JSON events of a short span of time."""
        attack, surge = self._strengths(start)
        for phase, (site, rate) in enumerate(SITES.items()):
            tide = 1 + 0.12 * math.sin(start / 17_000 + phase)
            for time in self._times(rate * tide, start, end):
                # Squared, so that some users click much more than others.
                user = int(self._random.random() ** 2 * rate * 30)
                page = self._random.choices(_PAGES, cum_weights=_POPULARITY)[0]
                yield _click(time, site, f"u{user}", _address(user), page)
        for time in self._times(220 * attack, start, end):
            yield _click(time, BOT_SITE, None, BOT_ADDRESS, "/login")
        for time in self._times(520 * surge, start, end):
            user = self._random.randrange(10**5, 10**7)
            yield _click(time, SURGE_SITE, f"u{user}", _address(user), "/breaking-news")

    def _strengths(self, now: int) -> tuple[float, float]:
        if self.story_start is None or now < self.story_start:
            return 0.0, 0.0
        second = (now - self.story_start) / 1000 % _STORY
        attack = float(_ATTACK[0] <= second < _ATTACK[1])
        rising, fading = (second - _SURGE[0]) / 8, (_SURGE[1] - second) / 20
        return attack, max(0.0, min(1.0, rising, fading))

    def _times(self, rate: float, start: int, end: int) -> Iterator[int]:
        time = float(start)
        while rate and (time := time + self._random.expovariate(rate / 1000)) < end:
            yield int(time)


def _address(user: int) -> str:
    _, *rest = ((user + 1) * 2_654_435_761 % 2**32).to_bytes(4)
    return "10.{}.{}.{}".format(*rest)


def _click(time: int, site: str, user: str | None, address: str, url: str) -> bytes:
    return msgspec.json.encode({"ts": time, "site": site, "user": user, "ip": address, "url": url})

"""The generated clickstream. Its defaults are the standard workload."""

from dataclasses import dataclass

import numpy as np

from benchmarks.inputs import avro, encodings
from benchmarks.inputs.events import END_KEY, FAULTS, GRACE, Column, Events, Fields, pieces_of

#: Every stream ends here: on a whole minute, and on no whole hour.
END = 1_700_001_000_000
_URLS, _USERS, _ADDRESSES = 100_000, 1_000_000, 50_000
_AGENTS = [
    "Mozilla/5.0 (X11; Linux x86_64)",
    "Mozilla/5.0 (Windows NT 10.0)",
    "Mozilla/5.0 (iPhone; iOS 17_4)",
    "Mozilla/5.0 (Linux; Android 14)",
]
_TYPES = {
    "ts": int,
    "site": str,
    "user": str,
    "url": str,
    "method": str,
    "status": int,
    "bytes": int,
    "ip": str,
    "agent": str,
}
AVRO_SCHEMA = avro.schema("Click", _TYPES)


@dataclass(frozen=True)
class Clicks:
    count: int
    keys: int = 1_000
    #: "zipf"; "hot", where one key has 90 %; or "even", where all have as many, in one minute.
    spread: str = "zipf"
    bad_share: float = 0.0
    #: "json"; "avro"; "nested", which is JSON inside JSON; "nginx"; or "batched".
    format: str = "json"
    #: Events in a second of event time.
    rate: int = 10_000

    @property
    def fields(self) -> Fields:
        if self.format == "nginx":
            return Fields("time_local", "host", "remote_user", "path")
        inside = "message." * (self.format == "nested")
        return Fields(*(inside + name for name in ("ts", "site", "user", "url")))

    def generate(self) -> Events:
        random, count = np.random.default_rng(1), self.count
        span = 60_000 if self.spread == "even" else max(1, count * 1_000 // self.rate)
        moments = np.arange(count) * span // count
        users = random.integers(min(_USERS, count), size=count, dtype=np.int32)

        def uniform(pool) -> Column:
            return Column(pool, random.integers(len(pool), size=count, dtype=np.int32))

        addresses = random.integers(256, size=(_ADDRESSES, 3)).tolist()
        columns = {
            "ts": Column(range(END - span, END), moments),
            "site": Column([f"site-{n}.example" for n in range(self.keys)], self._keys(random)),
            "user": Column([f"user-{n:07}" for n in range(min(_USERS, count))], users),
            "url": Column(
                [f"/catalog/item-{n}" for n in range(_URLS)], _zipf(random, _URLS, count)
            ),
            "method": uniform(["GET"] * 9 + ["POST"]),
            "status": uniform([200] * 17 + [304, 404, 500]),
            "bytes": uniform(range(200, 50_000)),
            "ip": Column(["10.{}.{}.{}".format(*each) for each in addresses], users % _ADDRESSES),
            "agent": uniform(_AGENTS),
        }
        encoders = encodings.encoders(self.format, _TYPES)
        last = {name: pool[0] for name, (pool, _) in columns.items()}
        last |= {"ts": END + GRACE, "site": END_KEY}
        bad = random.random(count) < self.bad_share
        pieces = [
            pieces_of(list(map(encode, columns[name].pool)), columns[name].codes)
            for name, encode in encoders.items()
        ]
        closer = b"".join(encode(last[name]) for name, encode in encoders.items())
        if self.format == "batched":
            pieces, closer = encodings.batched(pieces, closer)
        return Events(
            times=END - span + moments,
            keys=columns["site"],
            users=users,
            items=columns["url"],
            pieces=pieces,
            end=END,
            closer=closer,
            faults=bad * random.integers(1, len(FAULTS) + 1, size=count, dtype=np.int8),
        )

    def _keys(self, random: np.random.Generator) -> np.ndarray:
        if self.spread == "even":
            return random.permutation(self.count) % self.keys
        keys = _zipf(random, self.keys, self.count)
        if self.spread == "hot":
            others = 1 + _zipf(random, self.keys - 1, self.count)
            keys = np.where(random.random(self.count) < 0.9, 0, others)
        return keys


def _zipf(random: np.random.Generator, size: int, count: int) -> np.ndarray:
    weights = np.arange(1, size + 1) ** -1.1
    drawn = np.repeat(np.arange(size), random.multinomial(count, weights / weights.sum()))
    return random.permutation(drawn.astype(np.int32))

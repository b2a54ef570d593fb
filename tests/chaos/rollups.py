"""The rollups that the harness's jobs get while they run, and what those must be."""

import json
from collections import Counter, defaultdict

import msgpack

from tests.support.topics import read_all

#: Each job's levels in seconds: those that come with the further jobs, and with the new metric.
LEVELS = {"sites": ([20, 120], [600]), "hopping": ([100], [])}
_EXPIRING, _RETENTION, _GRACE = 20, 300_000, 2000


def setting(job, stage):
    sizes = sum(LEVELS[job][:stage], [])  # noqa: RUF017
    kept = {size: f"{_RETENTION}ms" if size == _EXPIRING else "forever" for size in sizes}
    tables = (f'{{ size = "{size}s", retention = "{kept[size]}" }}' for size in sizes)
    return f"rollups = [{', '.join(tables)}]" if sizes else ""


def expected(load, stage):
    """The rollups, and the tombstones of those that have expired."""
    rollups, tombstones, published = Counter(), Counter(), load.closing - _GRACE
    for job, stages in LEVELS.items():
        for seconds in (each for sizes in stages[:stage] for each in sizes):
            size, events, users = seconds * 1000, Counter(), defaultdict(int)
            for (site, start), (count, _, _) in load.windows.items():
                cell = site if job == "sites" else None, start // size * size
                events[cell] += count
                users[cell] |= load.users[site, start]
            for (site, start), count in events.items():
                if start + size <= published:
                    distinct = users[site, start].bit_count() if site else None
                    rollups[job, site, start, start + size, count, count, distinct] += 1
                if seconds == _EXPIRING and start + size <= published // size * size - _RETENTION:
                    tombstones[job, site, start, start + size] += 1
    return rollups, tombstones


def published(bootstrap, app):
    rollups, tombstones = Counter(), Counter()
    for record in read_all(bootstrap, f"{app}.rollups", 600):
        job, key, start, end = json.loads(record.key())
        if record.value() is None:
            tombstones[job, key.get("site"), start, end] += 1
            continue
        r = msgpack.unpackb(record.value())
        hits, users = (r["metrics"].get(name, {}).get("estimate") for name in ("hits", "users"))
        rollups[r["job"], r["key"].get("site"), r["start"], r["end"], r["events"], hits, users] += 1
    return rollups, tombstones

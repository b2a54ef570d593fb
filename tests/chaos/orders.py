"""A job over two topics, with several events to a record and with incidents, and its answers."""

import json
import random
from collections import Counter, defaultdict
from statistics import median

JOB = """
[[jobs]]
name = "orders"
topic = ["TOPIC-eu", "TOPIC-us"]
unnest = "lines"
time = "t"
key = ["shop"]
window = { size = "10s", grace = "2s", idle = "never", partial = "1s" }
metrics.cents = { kind = "count", weight = "cents" }
metrics.lines = { kind = "count" }
alerts = [
  { name = "many", metric = "lines", above = 45, incident = { after = 2, resolve_after = 2 } },
  { name = "more", metric = "lines", rise_above = 1.2, baseline = 3, incident = true },
]
"""
#: Each rule's `after` and `resolve_after`.
_POLICIES = {"many": (2, 2), "more": (1, 1)}
_PARTITIONS = {"eu": 2, "us": 1}
_RECORDS_PER_PANE = 150
_LATE_BY = 30_000


class Orders:
    """`produce` takes a topic, a partition and a value."""

    def __init__(self, topic, seed, produce):
        self.topics = {f"{topic}-{region}": count for region, count in _PARTITIONS.items()}
        self._places = [(name, at) for name, count in self.topics.items() for at in range(count)]
        self._random, self._produce = random.Random(seed), produce
        self._offsets = Counter()
        self.tally = Counter()
        #: By topic, partition, offset, reason, and the headers `events` and `metric`.
        self.letters = Counter()
        self._windows = defaultdict(Counter)

    @property
    def finals(self):
        """Each is a shop, a window's start, its events, its sum and what that skipped."""
        return Counter(
            (*window, seen["events"], seen["cents"], seen["skipped"])
            for window, seen in self._windows.items()
        )

    @property
    def alerts(self):
        """Each is a rule, a shop, a window's start and no item."""
        found, earlier = Counter(), defaultdict(list)
        for (shop, start), seen in sorted(self._windows.items()):
            events, last = seen["events"], earlier[shop][-3:]
            found["many", shop, start, None] += events > 45
            found["more", shop, start, None] += len(last) == 3 and events / median(last) > 1.2
            earlier[shop] += [events] if events else []
        return +found

    def incidents(self, length):
        """Each is a rule, a shop, `since`, a state and `at`. At the end all shops fall silent."""
        alerts, found, starts = self.alerts, Counter(), [start for _, start in self._windows]
        for rule, shop in {alert[:2] for alert in alerts}:
            (after, resolve_after), since, past, clear = _POLICIES[rule], None, 0, 0
            for start in range(min(starts), max(starts) + 4 * length, length):
                past, clear = (past + 1, 0) if alerts[rule, shop, start, None] else (0, clear + 1)
                if since is None and past == after:
                    since = start - (after - 1) * length
                    found[rule, shop, since, "firing", start + length] += 1
                elif since is not None and clear == resolve_after:
                    found[rule, shop, since, "resolved", start + length] += 1
                    since = None
        return found

    def send_pane(self, start, length):
        for index in range(_RECORDS_PER_PANE):
            place, shop = self._places[index % len(self._places)], f"s{self._random.randrange(8)}"
            size, window = self._random.randrange(6), self._windows[shop, start]
            may_be_late = self._offsets[place] > _RECORDS_PER_PANE  # by then it has a clock
            lines, faults = [], defaultdict(list)
            for at in range(size):
                line, fate, fault = self._line(start, window, may_be_late)
                lines.append(line)
                self.tally.update(["read", fate])
                if fault:
                    faults[fault].append(at)
            if not window:
                del self._windows[shop, start]
            if not size:
                self.tally.update(["read", "filtered"])
            for (reason, metric), places in faults.items():
                events = _spans(places) if size > 1 else None
                self.letters[*place, self._offsets[place], reason, events, metric] += 1
            time = start + index * length // _RECORDS_PER_PANE
            self._send(place, {"t": time, "shop": shop, "lines": lines})

    def close(self, time):
        """A record with no events still moves the clock."""
        for place in self._places:
            self._send(place, {"t": time, "lines": []})
            self.tally.update(["read", "filtered"])

    def _line(self, start, window, may_be_late):
        """An element, its fate, and its dead letter's reason and metric."""
        luck, cents = self._random.random(), self._random.randrange(-100, 1000)
        if luck < 0.02:
            return 7, "rejected", ("undecodable", None)
        if luck < 0.04:
            return {"t": "noon"}, "rejected", ("bad-time", None)
        if luck < 0.06 and may_be_late:
            return {"t": start - _LATE_BY, "cents": "much"}, "late", ("late", None)
        window["events"] += 1
        if luck < 0.12:
            window["skipped"] += 1
            bad = luck < 0.09
            return {"cents": "much" if bad else "-"}, "counted", bad and ("bad-value", "cents")
        window["cents"] += cents
        return {"cents": cents}, "counted", None

    def _send(self, place, record):
        self._offsets[place] += 1
        self._produce(*place, json.dumps(record).encode())


def _spans(places):
    firsts = [at for at in places if at - 1 not in places]
    lasts = [at for at in places if at + 1 not in places]
    return ",".join(f"{a}" if a == b else f"{a}-{b}" for a, b in zip(firsts, lasts, strict=True))

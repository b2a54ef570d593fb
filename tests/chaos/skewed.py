"""A job on the wall clock's time, some of whose producers have clocks that are fast, slow or stuck.

The workers read it live, and after each fault as a backlog. Both must count the same.
"""

import json
import random
import threading
import time
from collections import Counter

JOB = """
[[jobs]]
name = "skewed"
topic = "TOPIC-skewed"
time = "t"
key = ["producer"]
window = { size = "1s", grace = "2s", idle = "never", partial = "never" }
metrics.hits = { kind = "count" }
"""
PARTITIONS = 2
_FAST, _SLOW, _TICK_SECONDS = 45_000, 300_000, 0.05
#: Of a partition's first two records, no one can tell whether one is fast or the other slow.
_HONEST_START = 5000


class Skewed(threading.Thread):
    """`produce` takes a topic, a partition, a value and a timestamp."""

    def __init__(self, topic, seed, produce):
        super().__init__(daemon=True)
        self.topic, self._produce, self._random = f"{topic}-skewed", produce, random.Random(seed)
        self._skews_until, self._began = float("inf"), _now()
        self._windows = Counter()
        self.tally = Counter()

    @property
    def finals(self):
        """Each is a producer, a window's start and its events."""
        return Counter((*window, events) for window, events in self._windows.items())

    def run(self):
        while (now := _now()) < self._skews_until + _FAST + 2000:
            for partition in range(PARTITIONS):
                self._send(partition, "honest", now)
                if (
                    self._began + _HONEST_START < now < self._skews_until
                    and self._random.random() < 0.3
                ):
                    times = {"fast": now + _FAST, "slow": now - _SLOW, "stuck": self._began - _SLOW}
                    self._send(partition, *self._random.choice(list(times.items())))
                    self._send(partition, "honest", now + 1)
            time.sleep(_TICK_SECONDS)
        time.sleep(4)
        self.closing = _now()
        for partition in range(PARTITIONS):
            self._send(partition, "honest", self.closing)
        del self._windows["honest", self.closing // 1000 * 1000]

    def finish(self):
        """The honest ones go on until the fast ones' windows can close."""
        self._skews_until = _now()

    def _send(self, partition, producer, at):
        fate = "counted" if producer in ("honest", "fast") else "late"
        self.tally.update(["read", fate])
        if fate == "counted":
            self._windows[producer, at // 1000 * 1000] += 1
        self._produce(self.topic, partition, json.dumps({"t": at, "producer": producer}), at)


def _now():
    return time.time_ns() // 1_000_000

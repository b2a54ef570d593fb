"""A seeded stream that knows the right answers to the harness's jobs."""

import random
import threading
import time
from collections import Counter, defaultdict

from confluent_kafka import Producer

from tests.chaos.orders import Orders
from tests.chaos.skewed import Skewed

START = 1_600_000_000_000
PANE = 10_000
EVENT_LIMIT = 400
HOT_SHARE = 0.5

JOBS = f"""
[[jobs]]
name = "sites"
topic = "TOPIC"
time = "t"
key = ["site"]
where = {{ ok = [true] }}
window = {{ size = "10s", grace = "2s", idle = "never", partial = "1s" }}
metrics.users = {{ kind = "distinct", field = "user" }}
metrics.pages = {{ kind = "top", field = "url", k = 3 }}
metrics.hits = {{ kind = "count" }}
#MORE
#ROLLUPS sites
alerts = [
  {{ name = "busy", metric = "hits", above = {EVENT_LIMIT} }},
  {{ name = "hot", metric = "pages", share_above = {HOT_SHARE}, min_events = 20 }},
]

[[jobs]]
name = "hopping"
topic = "TOPIC"
time = "t"
where = {{ ok = [true] }}
window = {{ size = "50s", step = "10s", grace = "2s", idle = "never" }}
metrics.hits = {{ kind = "count" }}
#MORE
#ROLLUPS hopping
"""
#: Its name comes before the others', so that their sketches move in a cell.
MORE_METRICS = 'metrics.again = { kind = "count" }'


class Load(threading.Thread):
    """Sends `rate` records a second, `per_pane` of them in each 10 s of event time.

    Every key has few enough users and pages for its sketches to be exact.
    """

    def __init__(self, bootstrap, topic, seed, rate, per_pane, partitions, more_jobs=False):
        super().__init__(daemon=True)
        self._partitions = partitions
        self._topic, self._rate, self._per_pane = topic, rate, per_pane
        self._random = random.Random(seed)
        self._finish_at = None
        self._pane = 0
        self.orders = Orders(topic, seed, self._produce) if more_jobs else None
        self.skewed = Skewed(topic, seed, self._produce) if more_jobs else None
        #: The windows from this start on must have the metric that was added.
        self.whole_from = float("inf")
        self.failures = []
        self.tally = Counter()
        #: By site and window start: its events, its distinct users, and its pages above the share.
        self.windows = {}
        #: The same users, as the bits of a number.
        self.users = {}
        #: How many of the changes that add rollups have been made.
        self.stage = 0
        self._producer = Producer(
            {
                "bootstrap.servers": bootstrap,
                "enable.idempotence": True,
                "message.timeout.ms": 0,
                "compression.type": "lz4",
                "linger.ms": 50,
                "reconnect.backoff.max.ms": 1000,
                "delivery.report.only.error": True,
                "on_delivery": lambda error, _: error and self.failures.append(error),
                "log_level": 0,
            }
        )

    def run(self):
        began = time.monotonic()
        if self.skewed:
            self.skewed.start()
        while self._finish_at is None or self.tally["read"] < self._finish_at:
            self._send_pane(START + self._pane * PANE)
            if self.orders:
                self.orders.send_pane(START + self._pane * PANE, PANE)
            self._pane += 1
            if self._finish_at is None:
                time.sleep(max(0, began + self.tally["read"] / self._rate - time.monotonic()))
        self.closing = START + (self._pane + 9) * PANE
        for partition in range(self._partitions):  # a filtered record still moves the clock
            self._send(partition, b'{"t":%d,"ok":false}' % self.closing)
            self.tally["filtered"] += 1
        if self.orders:
            self.orders.close(self.closing)
        if self.skewed:
            self.skewed.join()
        self._producer.flush()

    def finish(self, at_least=0):
        """Go on at full speed until that many were sent, then close every window."""
        self._finish_at = at_least
        if self.skewed:
            self.skewed.finish()
        self.join()

    def metrics_are_everywhere(self):
        self.whole_from = START + (self._pane + 1) * PANE

    def _send_pane(self, start):
        draw, tally = self._random.random, self.tally
        users, pages = defaultdict(set), defaultdict(Counter)
        attacked = int(draw() * 10)
        for index in range(self._per_pane):
            at, partition, luck = index * PANE // self._per_pane, index % self._partitions, draw()
            if luck > 0.004 or self._pane < 4:
                at = max(0, at - int(draw() * 1500))  # out of order, within grace
                site, user = int(40 * draw() ** 3), int(200 * draw())
                page = 0 if site == attacked and draw() < 0.8 else int(50 * draw())
                users[site].add(user)
                pages[site][page] += 1
                fate, fields = "counted", (start + at, site, user, page)
                value = b'{"t":%d,"ok":true,"site":"s%d","user":%d,"url":"/%d"}' % fields
            elif luck > 0.003:
                fate, value = "filtered", b'{"t":%d,"ok":false}' % (start + at)
            elif luck > 0.002:
                fate, value = "late", b'{"t":%d,"ok":true,"site":"s0"}' % (start - 3 * PANE)
            elif luck > 0.001:
                fate, value = "rejected", b'{"t":16000'
            else:
                fate, value = "tombstones", None
            tally[fate] += 1
            self._send(partition, value)
        for site, counts in pages.items():
            total = counts.total()
            self.users[f"s{site}", start] = sum(1 << user for user in users[site])
            hot = {f"/{page}" for page, count in counts.items() if count > HOT_SHARE * total}
            self.windows[f"s{site}", start] = total, len(users[site]), hot if total >= 20 else set()

    def _send(self, partition, value):
        self.tally["read"] += 1
        self._produce(self._topic, partition, value)

    def _produce(self, topic, partition, value, timestamp=0):
        while True:
            try:
                return self._producer.produce(topic, value, None, partition, timestamp=timestamp)
            except BufferError:
                self._producer.poll(0.1)

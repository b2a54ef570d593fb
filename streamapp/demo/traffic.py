"""Sends the clickstream to a topic as it happens.

`python -m streamapp.demo.traffic CONFIG` does only that, on the config's cluster.
"""

import signal
import threading
import time
from contextlib import closing, suppress

import click
from confluent_kafka import Producer

from streamapp.config.cluster import Kafka
from streamapp.config.load import load_config
from streamapp.demo.clickstream import Clickstream
from streamapp.errors import StreamappError
from streamapp.instants import wall_time
from streamapp.kafka.admin import Admin
from streamapp.kafka.clients import confluent_settings, require_broker

#: After a pause, such as a laptop's sleep, only this many milliseconds are made up for.
_LONGEST_GAP = 2000
BEAT_SECONDS = 0.1


class Traffic:
    def __init__(self, kafka: Kafka, topic: str) -> None:
        self.clickstream = Clickstream()
        self.sent = 0
        self._topic = topic
        # Few batches, since the embedded broker gives only one a fetch. Not sticky, so that
        # every partition's clock keeps moving.
        settings = {"compression.type": "lz4", "linger.ms": 500, "sticky.partitioning.linger.ms": 0}
        self._producer = Producer(confluent_settings(kafka) | settings)
        self._until = wall_time()

    def send(self) -> None:
        """Send the clicks since the last call. It does not block."""
        end = wall_time()
        start, self._until = max(self._until, end - _LONGEST_GAP), end
        with suppress(BufferError):  # the broker is away, and made-up clicks are not missed
            # Each starts with its time, so they sort by it, and none is late after a pause.
            for event in sorted(self.clickstream.clicks(start, end)):
                self._producer.produce(self._topic, event)
                self.sent += 1
        self._producer.poll(0)

    def close(self) -> None:
        self._producer.purge()
        self._producer.flush(1)


def until_signal() -> threading.Event:
    """An event that SIGINT, SIGTERM and SIGHUP set from now on."""
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda *_: stop.set())
    return stop


@click.command()
@click.argument("path", metavar="CONFIG")
@click.option("--kafka", "bootstrap", metavar="HOST:PORT", help="In place of kafka.bootstrap.")
def _main(path: str, bootstrap: str | None) -> None:
    """Send the demo's clicks to the first job's topic, which is created if it is missing."""
    config = load_config(path, bootstrap=bootstrap)
    stop, kafka, topic = until_signal(), config.kafka, config.jobs[0].topic
    require_broker(kafka)
    admin = Admin(kafka)
    if admin.topic(topic) is None:
        admin.create(topic, 4, min(3, len(admin.brokers)), {})
    click.echo(f"Sending made-up clicks to {topic}.")
    with closing(Traffic(kafka, topic)) as traffic:
        traffic.clickstream.story_start = wall_time() + 10_000
        while not stop.is_set():
            traffic.send()
            time.sleep(BEAT_SECONDS)


if __name__ == "__main__":
    try:
        _main()
    except StreamappError as error:
        raise SystemExit(f"Error: {error}") from None

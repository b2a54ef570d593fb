"""`streamapp replay`."""

import json
from contextlib import closing

import click

from streamapp.cli.options import with_cluster, with_reading
from streamapp.cli.progress import say, with_progress
from streamapp.config.cluster import Kafka, check_topic_name
from streamapp.config.reading import Limits, Reading, Registry
from streamapp.errors import StreamappError
from streamapp.events.files.hints import Hints
from streamapp.events.files.source import EventFile
from streamapp.kafka.sender import Sender, provide_topic

_PARTITIONS = 4


@click.command()
@click.argument("name", metavar="FILE")
@click.option("--topic", required=True, help="Where to send them. It is created if it is missing.")
@click.option(
    "--partitions", type=click.IntRange(1, 32767), help=f"For a new topic.  [default: {_PARTITIONS}]"
)
@with_cluster
@with_reading
def command(
    name: str,
    topic: str,
    partitions: int | None,
    kafka: Kafka,
    registry: Registry | None,
    reading: Reading,
) -> None:
    """Send a file's records to a topic, unkeyed and spread evenly.

    Reads what `run` reads; - is standard input. Records go as they are written, in UTF-8.
    """
    check_topic_name("--topic", topic)
    limits = Limits(record_bytes=kafka.max_message_bytes)
    with closing(EventFile(name, Hints(reading), limits, say, live=True)) as file:
        found = provide_topic(kafka, topic, partitions or _PARTITIONS)
        if partitions not in (None, found):
            say(f"Warning: {topic} has {found} partitions, and keeps them.")
        sender = Sender(kafka, topic, found, lambda line: say(f"{file.name}:{line}: too-large"))
        try:
            for records in with_progress(file):
                data, starts, lengths = records.values
                text, ends = data.tobytes(), (starts + lengths).tolist()
                for start, end, line in zip(starts.tolist(), ends, records.offsets.tolist()):
                    sender.send(text[start:end], line)
                sender.wait(0)
        finally:
            sender.flush()
            say(f"Sent {sender.delivered:,} records to {topic}, which has {found} partitions.")
    _say_format(file.reading_for(reading))
    if sender.refused:
        raise StreamappError(f"Kafka refused {sender.refused:,} records as too large for {topic}")


def _say_format(reading: Reading) -> None:
    settings = {key: getattr(reading, key) for key in ("format", "delimiter", "columns")}
    if reading.format != "json":
        lines = (f"{key} = {json.dumps(v, ensure_ascii=False)}" for key, v in settings.items() if v)
        say(f"A job reads them with {', '.join(lines)}.")

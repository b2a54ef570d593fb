"""The least that a Python consumer can do: take each record's value."""

import signal
import sys

from confluent_kafka import OFFSET_BEGINNING, Consumer, TopicPartition

from benchmarks.programs.gate import APP, KAFKA, SOURCE, wait_at_gate


def main(records: int) -> None:
    consumer = Consumer(
        {
            "bootstrap.servers": KAFKA,
            "group.id": APP,
            "enable.auto.commit": False,
            # By default it rests for a second whenever its queue is full.
            "fetch.queue.backoff.ms": 10,
        }
    )
    partitions = consumer.list_topics(SOURCE, timeout=30).topics[SOURCE].partitions
    wait_at_gate()
    consumer.assign([TopicPartition(SOURCE, each, OFFSET_BEGINNING) for each in partitions])
    taken = 0
    while taken < records:
        messages = consumer.consume(min(1_000, records - taken), 1)
        for message in messages:
            message.value()
        taken += len(messages)
    offsets = sum(each.offset for each in consumer.position(consumer.assignment()))
    print(f"read {offsets} records", flush=True)
    signal.pause()


if __name__ == "__main__":
    main(int(sys.argv[1]))

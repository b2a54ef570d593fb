"""Each private name of aiokafka that streamapp.kafka.internals.fetcher relies on."""

import asyncio

import pytest
from confluent_kafka import Producer

from streamapp.config.cluster import Kafka, Topics
from streamapp.kafka.internals.fetcher import Fetcher, OutOfRange
from streamapp.kafka.record_batches import read_pairs
from tests.support.topics import create_topic, produce


def fetching(broker, topic, ask):
    async def main():
        async with Fetcher(Kafka(broker.bootstrap, "a", Topics.of("a")), [topic]) as fetcher:
            return await ask(fetcher)

    return asyncio.run(main())


def values(fetched):
    runs = read_pairs(fetched.data, fetched.aborted, 0)
    return [value for pairs, _ in runs for _, value in pairs]


def test_partitions_are_fetched_together_and_a_large_batch_gets_through(real_broker, app_name):
    create_topic(real_broker.bootstrap, app_name, 2)
    produce(real_broker.bootstrap, app_name, [b"small", b"x" * 200_000])

    async def ask(fetcher):
        assert (fetcher.partitions(app_name), await fetcher.earliest(app_name, 1)) == (2, 0)
        with pytest.raises(OutOfRange):
            await fetcher.fetch(app_name, 0, 5, 1024)
        twice = await asyncio.gather(*(fetcher.fetch(app_name, 0, n, 1024) for n in (0, 1)))
        assert list(map(values, twice)) == [[b"small"], []]
        large = []
        for _ in range(64):  # it comes whenever it is asked for first
            both = await asyncio.gather(*(fetcher.fetch(app_name, n, 0, 1024) for n in (0, 1)))
            assert values(both[0]) == [b"small"]
            large += values(both[1])
        return large

    assert set(fetching(real_broker, app_name, ask)) == {b"x" * 200_000}


def test_a_fetch_tells_of_aborted_and_open_transactions(real_broker, app_name):
    create_topic(real_broker.bootstrap, app_name, 1)
    producer = Producer({"bootstrap.servers": real_broker.bootstrap, "transactional.id": app_name})
    producer.init_transactions(60)
    ends = {b"aborted": producer.abort_transaction, b"kept": producer.commit_transaction}
    for value in (b"aborted", b"kept", b"open"):
        producer.begin_transaction()
        producer.produce(app_name, value)
        producer.flush()
        if value in ends:
            ends[value](60)

    fetched = fetching(real_broker, app_name, lambda fetcher: fetcher.fetch(app_name, 0, 0, 2**20))
    assert values(fetched) == [b"kept"]
    assert (fetched.stable, fetched.high_watermark) == (4, 5)
    producer.abort_transaction(60)

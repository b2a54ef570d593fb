"""Gives every partition of a cluster another leader, with no broker going down."""

import asyncio
from itertools import groupby

from aiokafka.client import AIOKafkaClient
from aiokafka.protocol.admin import AlterPartitionReassignmentsRequest
from confluent_kafka import ElectionType
from confluent_kafka.admin import AdminClient


def move_leaders(bootstrap):
    """Returns how many have moved. Those of transactions and groups are among them."""
    admin = AdminClient({"bootstrap.servers": bootstrap, "log_level": 0})

    def partitions():
        topics = admin.list_topics(timeout=30).topics
        return {(name, n): p for name in topics for n, p in topics[name].partitions.items()}

    before = partitions()
    turned = [
        (
            topic,
            [
                (n, sorted(p.replicas, key=lambda id: (id - p.leader - 1) % 3), {})
                for (_, n), p in its
            ],
            {},
        )
        for topic, its in groupby(before.items(), lambda item: item[0][0])
    ]

    async def reassign():
        client = AIOKafkaClient(bootstrap_servers=bootstrap)
        await client.bootstrap()
        request = AlterPartitionReassignmentsRequest(30_000, turned, {})
        await client.send(client.get_random_node(), request)
        await client.close()

    asyncio.run(reassign())
    elected = admin.elect_leaders(ElectionType.PREFERRED).result(60)
    return sum(error is None for error in elected.values())

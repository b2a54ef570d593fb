import asyncio
import random
from types import SimpleNamespace

import pytest

from streamapp.engine.internals.faust_app import FaustApp
from streamapp.storage.rocks import options_within

TOPICS = ["events", "deltas"]


def rebalance(members, partitions):
    """Each member's active and standby partitions."""
    cluster = SimpleNamespace(partitions_for_topic=lambda topic: set(range(partitions)))
    asked = {name: assignor.metadata(TOPICS) for name, assignor in members.items()}
    for name, given in next(iter(members.values())).assign(cluster, asked).items():
        members[name].on_assignment(given)
    return {name: (a.assigned_actives(), a.assigned_standbys()) for name, a in members.items()}


@pytest.mark.parametrize("standbys", [0, 1])
@pytest.mark.parametrize("counts", [[1], [4], [12], [0, 1, 2, 5, 12]])
def test_shares_stay_even_as_workers_come_and_go_and_topics_are_remade(tmp_path, counts, standbys):
    kafka = SimpleNamespace(app="shop", standbys=standbys)

    async def main():
        draws, members = random.Random(sum(counts)), {}
        for step in range(30):
            if len(members) > draws.randrange(1, 8):
                del members[draws.choice(sorted(members))]
            else:
                app = FaustApp(kafka, tmp_path, options_within(2**27)).app
                members[f"{draws.random()}-{step}"] = app.assignor
            partitions = draws.choice(counts)
            shares = rebalance(members, partitions).values()
            for topic in TOPICS:
                owned = [[p for t, p in active if t == topic] for active, _ in shares]
                assert sorted(p for each in owned for p in each) == list(range(partitions))
                assert max(map(len, owned)) - min(map(len, owned)) <= 1
            assert not any(active & standby for active, standby in shares)
            copies = min(standbys, len(members) - 1) * partitions * len(TOPICS)
            assert sum(len(standby) for _, standby in shares) == copies

    asyncio.run(main())

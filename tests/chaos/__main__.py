"""The long run: `make chaos`."""

import argparse
import random
import statistics
import sys
import tempfile
from functools import partial, update_wrapper
from itertools import islice
from pathlib import Path

from tests.chaos import changes, rollups, verdict
from tests.chaos.arena import Arena
from tests.chaos.faults import Faults, inflict
from tests.chaos.load import PANE
from tests.support import releases
from tests.support.kafka_jars import KafkaCluster


def course(arena, faults, count):
    """A few faults on the first release, the upgrade, more jobs, and halfway more metrics."""

    def change(step):
        return update_wrapper(partial(step, arena, faults), step)

    rounds = faults.rounds()
    yield from (faults.kill, faults.move_leaders, change(changes.upgrade), change(changes.add_jobs))
    yield from islice(rounds, max(count // 2 - 5, 0))
    yield change(changes.add_metrics)
    yield from rounds


def main():
    parser = argparse.ArgumentParser(prog="make chaos", description=__doc__)
    parser.add_argument("--faults", type=int, default=100)
    parser.add_argument("--events", type=int, default=20_000_000, help="at least this many")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--partitions", type=int, default=4, help="of the source")
    parser.add_argument("--sabotage", choices=["no-fencing", "no-position"], help="it must fail")
    options = parser.parse_args()
    draws = random.Random(options.seed)
    rate = max(2000, options.events // (options.faults * 9))
    first_release = releases.install(releases.FIRST_RELEASE).streamapp
    with (
        tempfile.TemporaryDirectory(prefix="chaos-") as directory,
        KafkaCluster(Path(directory, "kafka"), brokers=3) as cluster,
        Arena(
            *(cluster.bootstrap, Path(directory), options.seed, rate),
            per_pane=max(10_000, rate),
            session=4,
            partitions=options.partitions,
            sabotage=options.sabotage,
            more_jobs=True,
        ) as arena,
    ):
        faults = Faults(arena, draws, cluster)
        print(f"Apache Kafka {cluster.version}, 3 brokers; session_timeout {arena.session} s")
        arena.program = (first_release,)
        inflict(
            arena,
            course(arena, faults, options.faults),
            max(options.faults, 5),
            draws,
            partial(print, flush=True),
        )
        problems = arena.judge(options.events, seconds=600)
    for name, seconds in faults.handovers.items():
        middle, most = statistics.median(seconds), max(seconds)
        print(f"{name}: median {middle:.1f} s, at most {most:.1f} s, of {len(seconds)}")
    finals, alerts = verdict.expected(arena.load)
    print(f"{options.faults} faults, {finals.total():,} finals, {alerts.total():,} alerts")
    print(dict(arena.load.tally))
    orders = arena.load.orders
    print(f"orders: {orders.finals.total():,} finals, {orders.letters.total():,} dead letters")
    print(f"{orders.incidents(PANE).total():,} messages of incidents, {dict(orders.tally)}")
    print(f"skewed: {arena.load.skewed.finals.total():,} finals, {dict(arena.load.skewed.tally)}")
    rolled, expired = rollups.expected(arena.load, arena.load.stage)
    print(f"{rolled.total():,} rollups, of which {expired.total():,} expired")
    print("\n".join(problems) or "All appeared exactly once, with the exact counts.")
    return 1 if problems else 0


sys.exit(main())

"""What is run, and the targets that the results are held to."""

from collections.abc import Callable
from dataclasses import replace
from typing import Literal, NamedTuple

from benchmarks.inputs.clicks import Clicks
from benchmarks.inputs.edits import Edits
from benchmarks.inputs.workload import Workload
from benchmarks.trials import latency, peers, recovery, steady, worker

SPEED, CPU, WALL, MEMORY = "events_per_cpu_second", "cpu_seconds", "wall_seconds", "peak_mb"


class Case(NamedTuple):
    name: str
    workload: Workload
    measure: Callable = worker.backlog
    #: Its `measure` takes the number of runs, and makes them all at once.
    repeats_itself: bool = False
    #: Its `measure` sends the stream, which then needs no topic beforehand.
    live: bool = False


class Target(NamedTuple):
    """A figure of a case. With `against`, its ratio to that figure of the fastest of those."""

    words: str
    case: Case
    figure: str
    against: tuple[Case, ...] = ()
    bound: Literal["at least", "at most"] | None = None
    limit: float = 0


def suites(events: int) -> dict[str, list[Target]]:
    """Every size is a multiple of `events`."""

    def clicks(share: float = 1, **options) -> Workload:
        return Workload(Clicks(max(2_000, int(events * share)), **options))

    def every_key(keys: int) -> Workload:
        return Workload(Clicks(2 * keys, keys=keys, spread="even"))

    ours = Case("faust-sketches", clicks())
    bare = (Case("Bare consumer loop", clicks(), peers.bare_loop),)
    streams = (
        Case("Kafka Streams, heap pre-aggregation", clicks(), peers.streams_heap),
        Case("Kafka Streams, windowed aggregate", clicks(1 / 50), peers.streams_windowed),
    )
    quix = (Case("Quix Streams", clicks(1 / 50), peers.quix),)
    faust = (Case("Stock Faust", clicks(1 / 250), peers.stock_faust),)
    # The longer stream, so that ten-minute windows fill and then slide.
    short, long = Case("Short stream", clicks(1 / 5)), Case("Ten times as long", clicks(2))
    hopping = Case("10 min windows every 10 s", replace(long.workload, size=600_000, step=10_000))
    tumbling = Case("10 s windows", replace(long.workload, size=10_000, step=10_000))
    # Six times as dense, so that a step has as many events and finals as a standard window.
    dense = replace(clicks(8.4, rate=60_000), step=10_000)
    dense_hopping = Case("Dense, 10 min windows every 10 s", replace(dense, size=600_000))
    dense_tumbling = Case("Dense, 10 s windows", replace(dense, size=10_000))
    churn = Case("1 s windows", replace(long.workload, size=1_000, step=1_000), steady.growth)
    many = max(events // 5, 1_000)
    wide = Case(f"{many:,} keys a window", every_key(many))
    narrow = Case(f"{many // 10:,} keys a window", every_key(many // 10))
    more_keys = Case("10,000 keys", clicks(keys=10_000))
    live = Case("Live, 100,000 events a second", clicks(1 / 2), latency.live, live=True)
    lost = Case(f"Recovery of {many:,} cells", wide.workload, recovery.recoveries, True)
    two = Case("Two workers", clicks(), worker.two_workers)
    edits = Case("Real edits", Workload(Edits(events // 2), 3_600_000, 3_600_000))
    hot = Case("One key with 90 %", clicks(spread="hot"))
    bad = Case("A tenth bad", clicks(bad_share=0.1))
    avro = Case("Avro", clicks(format="avro"))

    def within_memory(case: Case) -> Target:
        return Target(f"{case.name}: MB", case, MEMORY, (), "at most", 1.5 * worker.MEMORY_MB)

    def speed(case: Case, base: Case, least: float = 0) -> Target:
        words = f"{case.name}: speed against {'the standard' if base is ours else base.name}"
        return Target(words, case, SPEED, (base,), "at least" if least else None, least)

    return {
        "worker": [Target("Events per CPU second", ours, SPEED)],
        "bare": [Target("Speed against the bare loop", ours, SPEED, bare, "at least", 1)],
        "kafka-streams": [
            Target("Speed against the faster Kafka Streams", ours, SPEED, streams, "at least", 1.5),
            Target("Memory against it", ours, MEMORY, streams, "at most", 0.5),
        ],
        "quix": [Target("Speed against Quix Streams", ours, SPEED, quix, "at least", 50)],
        "faust": [Target("Speed against stock Faust", ours, SPEED, faust, "at least", 200)],
        "edits": [speed(edits, ours)],
        "avro": [speed(avro, ours)],
        "tenth-bad": [speed(bad, ours, 0.5), Target("Lines logged", bad, "log_lines")],
        "hot-key": [speed(hot, ours, 0.8)],
        "hopping": [speed(hopping, tumbling, 0.8), speed(hopping, ours)],
        "dense-hopping": [speed(dense_hopping, ours, 0.8), speed(dense_hopping, dense_tumbling)],
        "million-keys": [within_memory(wide)],
        "more-events": [
            Target("Ten times the events: CPU time", long, CPU, (short,), "at most", 11),
            Target("Ten times the events: wall time", long, WALL, (short,), "at most", 11),
            within_memory(long),
        ],
        "more-keys": [
            Target("Ten times the keys: CPU time", more_keys, CPU, (ours,), "at most", 11),
            Target("Ten times the keys and events: CPU time", wide, CPU, (narrow,), "at most", 11),
            within_memory(more_keys),
            within_memory(wide),
        ],
        "many-windows": [
            Target("Memory, late against early", churn, "memory_growth", (), "at most", 1.1),
            Target("RocksDB, late against early", churn, "table_growth", (), "at most", 1.25),
            Target("RocksDB's live size: peak MB", churn, "peak_table_mb"),
        ],
        "latency": [
            Target("Closing event to final: p99, s", live, "p99_seconds", (), "at most", 2)
        ],
        "recovery": [Target(f"{lost.name}: s", lost, WALL, (), "at most", 30)],
        "two-workers": [Target("CPU time against one worker", two, CPU, (ours,), "at most", 1.2)],
    }


#: What runs when no suite is named.
PEERS = ("bare", "kafka-streams", "quix", "faust")


def cases_of(targets: list[Target]) -> list[Case]:
    return list(dict.fromkeys(case for each in targets for case in (each.case, *each.against)))

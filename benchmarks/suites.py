"""What is run, and the targets that the results are held to."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from benchmarks.inputs.clicks import Clicks
from benchmarks.inputs.edits import Edits
from benchmarks.inputs.workload import Workload
from benchmarks.targets import CPU, MEMORY, SPEED, WALL, Case, Target
from benchmarks.trials import backtest, history, hosted, jobs, latency, recovery, steady, worker
from benchmarks.trials.peers import Peers

#: Other names of suites.
ALIASES = {"worker": "standard"}
#: What runs when no suite is named, with the main peers beside the first.
DEFAULT = ("standard", "bare", "streams-dsl", "quix", "faust")
#: The suites that the main peers can run.
PEER_SHAPES = ("standard", "wide", "long-tail", "hopping", "small-batches")
_HEAPS_MB = (128, 256, 512, 1_024, 2_048)


def suites(events: int, peers: Peers) -> dict[str, list[Target]]:
    """Every size is a multiple of `events`."""

    def clicks(share: float = 1, **options: object) -> Workload:
        return Workload(Clicks(max(2_000, int(events * share)), **options))

    def every_key(keys: int) -> Workload:
        return Workload(Clicks(2 * keys, keys=keys, spread="even"))

    ours = Case("Standard", clicks())
    bare = (Case("Bare consumer loop", clicks(), peers.bare_loop),)
    dsl = (Case("Kafka Streams, windowed aggregate", clicks(1 / 50), peers.streams_windowed),)
    heaps = tuple(
        Case(f"Kafka Streams, {mb:,} MB of heap", clicks(), replace(peers, heap_mb=mb).streams)
        for mb in _HEAPS_MB
    )
    quix = (Case("Quix Streams", clicks(1 / 50), peers.quix),)
    faust = (Case("Stock Faust", clicks(1 / 250), peers.stock_faust),)
    short, long = Case("Short stream", clicks(1 / 5)), Case("Ten times as long", clicks(2))
    churn = Case("1 s windows", replace(long.workload, size=1_000, step=1_000), steady.growth)
    many = max(events // 5, 1_000)
    crowded = Case(f"{many:,} keys a window", every_key(many))
    sparse = Case(f"{many // 10:,} keys a window", every_key(many // 10))
    more_keys = Case("10,000 keys", clicks(keys=10_000))
    live = [
        Case(f"Live, {n} partitions", replace(clicks(1 / 2), partitions=n), latency.live, live=True)
        for n in (4, 64)
    ]
    lost = Case(f"Recovery of {many:,} cells", crowded.workload, recovery.recoveries, True)
    two = Case("Two workers", clicks(), worker.two_workers)
    inside = Case("In an idle host", clicks(), hosted.idle_host)
    crowd = Case(f"In an idle host, {many:,} keys", crowded.workload, hosted.idle_host)
    beside = Case("In a busy host", clicks(), hosted.busy_host)
    hot = Case("One key with 90 %", clicks(spread="hot"))
    avro = Case("Avro", clicks(format="avro"))
    very_wide = Case("512 partitions", replace(clicks(), partitions=512), worker.with_few_files)
    watched = Workload(Clicks(events, keys=events // 50, spread="even"), 10_000, 10_000)
    unruled = Case("No rules", replace(watched, job="no-rules"))
    ruled = [Case(f"Five rules, {name}", replace(watched, job=name)) for name in jobs.FIVE_RULES]
    tried = Case("Backtest", unruled.workload, backtest.backtests, True)
    tail = clicks(2 / 5, keys=events * 2 // 5)
    shapes = {
        "standard": ours,
        "wide": Case("64 partitions", replace(clicks(), partitions=64)),
        "long-tail": Case("Long tail", tail),
        "hopping": Case("2 min windows every 10 s", replace(clicks(), size=120_000, step=10_000)),
        "small-batches": Case("Small batches", replace(clicks(), batch=5)),
        "edits": Case("Real edits", Workload(Edits(events // 2), 3_600_000, 3_600_000)),
        "million-keys": crowded,
        "tenth-bad": Case("A tenth bad", clicks(bad_share=0.1)),
        "worst": Case("Long tail, wide, small batches", replace(tail, partitions=64, batch=5)),
    }

    pcsa, secret = (Case(f"With {job}", replace(clicks(), job=job)) for job in ("pcsa", "secret"))
    years = [
        Case(f"A year, {n} events a final", clicks(0), partial(history.year, n), True)
        for n in (4, 20)
    ]

    def with_rollups(plain: Case, most: float) -> Iterator[Target]:
        for job, levels in (("rollups", "1h, 1d and 1mo"), ("short-rollups", "2m, 4m and 8m")):
            case = Case(f"{plain.name} with {levels}", replace(plain.workload, job=job))
            yield Target(f"{case.name}: CPU time", case, CPU, (plain,), "at most", most, True)
            yield within_memory(case)

    def within_memory(case: Case) -> Target:
        return Target(f"{case.name}: MB", case, MEMORY, (), "at most", jobs.MEMORY_MB)

    def speed(case: Case, least: float = 0) -> Target:
        words = f"{case.name}: speed against the standard"
        return Target(words, case, SPEED, (ours,), "at least" if least else None, least)

    of_shapes = {
        name: [Target(f"{case.name}: events per CPU second", case, SPEED), within_memory(case)]
        for name, case in shapes.items()
    }
    of_shapes["tenth-bad"].append(Target("Lines logged", shapes["tenth-bad"], "log_lines"))
    return of_shapes | {
        "very-wide": [
            within_memory(very_wide),
            Target("Open files", very_wide, "peak_files", (), "at most", worker.FILE_LIMIT),
            Target("Threads", very_wide, "peak_threads"),
        ],
        "bare": [Target("Speed against the bare loop", ours, SPEED, bare, "at least", 1)],
        "streams-dsl": [
            Target("Speed against Kafka Streams' windowed aggregate", ours, SPEED, dsl)
        ],
        "streams-heap": [
            Target("Memory against Kafka Streams at its fastest", ours, MEMORY, heaps),
            Target(
                "The same at the least heap that keeps its speed", ours, MEMORY, heaps, keeps=0.9
            ),
        ],
        "quix": [Target("Speed against Quix Streams", ours, SPEED, quix, "at least", 50)],
        "faust": [Target("Speed against stock Faust", ours, SPEED, faust, "at least", 200)],
        "avro": [speed(avro)],
        "sql": [speed(Case("A SQL filter and two fields", replace(clicks(), job="sql")), 0.6)],
        "unnest": [speed(Case("Ten events to a record", clicks(format="batched")), 0.9)],
        "nested-json": [speed(Case("JSON inside JSON", clicks(format="nested")), 0.5)],
        "nginx": [speed(Case("nginx lines", clicks(format="nginx")), 0.5)],
        "lookup": [speed(Case("A CIDR lookup", replace(clicks(), job="lookup")), 0.5)],
        "rules": [
            *(
                Target(f"{c.name}: CPU time", c, CPU, (unruled,), "at most", 1.15, True)
                for c in ruled
            ),
            *map(within_memory, ruled),
        ],
        "backtest": [
            Target(f"Finals per CPU second, {name}", tried, name, (), "at least", 100_000)
            for name in jobs.FIVE_RULES
        ],
        "rollups": [*with_rollups(ours, 1.1), *with_rollups(shapes["long-tail"], 1.5)],
        "year": [
            Target(f"{year.name}, {name}: {words}", year, f"{name}_{figure}", (), *bound)
            for year in years
            for name in history.RANGES
            for figure, words, bound in (
                ("speed", "times as fast with rollups", ("at least", 50)),
                ("bytes", "times the bytes without them", ("at least", 50)),
                ("seconds", "seconds with rollups", ()),
            )
        ],
        "pcsa": [
            Target("PCSA: speed against HyperLogLog", pcsa, SPEED, (ours,), "at least", 0.85, True),
            Target("PCSA: snapshots' bytes against HyperLogLog", pcsa, "snapshot_bytes", (ours,)),
        ],
        "secret": [Target("Speed under a secret", secret, SPEED, (ours,), "at least", 0.85, True)],
        "hot-key": [speed(hot, 0.8)],
        "more-events": [
            Target("Ten times the events: CPU time", long, CPU, (short,), "at most", 11),
            Target("Ten times the events: wall time", long, WALL, (short,), "at most", 11),
            within_memory(long),
        ],
        "more-keys": [
            Target("Ten times the keys: CPU time", more_keys, CPU, (ours,), "at most", 11),
            Target("Ten times keys and events: CPU time", crowded, CPU, (sparse,), "at most", 11),
            within_memory(more_keys),
            within_memory(crowded),
        ],
        "many-windows": [
            Target("Memory, late against early", churn, "memory_growth", (), "at most", 1.1),
            Target("RocksDB, late against early", churn, "table_growth", (), "at most", 1.25),
            Target("RocksDB's live size: peak MB", churn, "peak_table_mb"),
        ],
        "latency": [
            Target(f"{case.name}: p99 to a final, s", case, "p99_seconds", (), "at most", 1)
            for case in live
        ],
        "plugin": [
            *(
                Target(f"{c.name}: longest stall, ms", c, "longest_stall_ms")
                for c in (inside, crowd)
            ),
            Target(f"{beside.name}: its speed against alone", beside, "host_share"),
        ],
        "recovery": [Target(f"{lost.name}: s", lost, WALL, (), "at most", 30)],
        "two-workers": [Target("CPU time against one worker", two, CPU, (ours,), "at most", 1.2)],
    }


def beside_peers(shape: Case, peers: Peers) -> Target:
    programs = {
        "Kafka Streams": peers.streams,
        "Flink": peers.flink,
        "ClickHouse": peers.clickhouse,
    }
    cases = tuple(
        Case(f"{shape.name}, in {name}", shape.workload, run) for name, run in programs.items()
    )
    return Target(
        f"{shape.name}: speed against the fastest peer", shape, SPEED, cases, "at least", 3
    )

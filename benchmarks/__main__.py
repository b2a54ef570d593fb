"""`python -m benchmarks`."""

import os
import signal
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import click

from benchmarks import guard, results
from benchmarks.inputs import edits
from benchmarks.inputs.preparation import prepare
from benchmarks.inputs.workload import Exact
from benchmarks.report import RESULTS, markdown, number
from benchmarks.suites import ALIASES, DEFAULT, PEER_SHAPES, beside_peers, suites
from benchmarks.targets import Case, Target, cases_of
from benchmarks.trials.finals import WrongResult
from benchmarks.trials.meter import Caps
from benchmarks.trials.peers import Capped, Peers
from benchmarks.trials.trial import Figures, Trial
from tests.support import kafka_jars, releases
from tests.support.real_data import real_file

_EVENTS = 5_000_000
_NAMES = list(suites(_EVENTS, Peers()))


@click.command(epilog=f"Suites: {', '.join(_NAMES)}; or all.")
@click.argument(
    "names", metavar="[SUITE]...", nargs=-1, type=click.Choice([*_NAMES, *ALIASES, "all"])
)
@click.option("--against", metavar="REVISION", help="Take turns with that commit's worker.")
@click.option(
    "--peers", "with_peers", is_flag=True, help="Add Kafka Streams, Flink and ClickHouse."
)
@click.option(
    "--peer-mb",
    type=click.IntRange(1),
    default=Peers.caps.mb,
    show_default=True,
    help="The cap on a peer's resident memory.",
)
@click.option(
    "--peer-seconds",
    type=click.IntRange(1),
    default=Peers.caps.seconds,
    show_default=True,
    help="The cap on a peer's measured time.",
)
@click.option(
    "--heap-mb",
    type=click.IntRange(64),
    default=Peers.heap_mb,
    show_default=True,
    help="The heap of Kafka Streams and of Flink.",
)
@click.option("--events", type=click.IntRange(10_000), default=_EVENTS, show_default=True)
@click.option("--runs", type=click.IntRange(1), default=3, show_default=True)
@click.option("--results", "path", type=click.Path(path_type=Path), default=RESULTS)
@click.option("--attach", help="A command to run beside the measured part; {pid} is filled in.")
def main(
    names: tuple[str, ...],
    against: str | None,
    with_peers: bool,
    peer_mb: int,
    peer_seconds: int,
    heap_mb: int,
    events: int,
    runs: int,
    path: Path,
    attach: str | None,
) -> None:
    """Measure the worker. With no suite named: the standard workload, beside the peers.

    It uses the broker that KAFKA_BOOTSTRAP names, or else starts Apache Kafka.
    """
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    peers = Peers(Caps(peer_mb, peer_seconds), heap_mb)
    chosen = _choose(names, suites(events, peers))
    if with_peers or not names:
        if not (shapes := [name for name in PEER_SHAPES if name in chosen]):
            raise click.UsageError(f"--peers needs one of the suites {', '.join(PEER_SHAPES)}")
        for name in shapes:
            chosen[name].append(beside_peers(chosen[name][0].case, peers))
    if against:
        _say(f"Installing {against}.")
        try:
            release = releases.install(against)
        except RuntimeError as error:
            raise click.ClickException(str(error)) from None
        for name, targets in chosen.items():
            targets += guard.against(release, name, targets)
    cases = cases_of([target for targets in chosen.values() for target in targets])
    measured: dict[Case, list[Figures]] = {case: [] for case in cases}
    failed: list[Case] = []
    capped: dict[Case, Capped] = {}
    summaries: dict[str, dict] = {}

    with _broker() as (bootstrap, broker):
        _say("Writing the topics.")
        live = [case.workload for case in cases if case.live]
        exact = prepare(bootstrap, [case.workload for case in cases if not case.live], live)
        # Every case has a turn before any has its next, so a machine's slow spell hits all alike.
        for case in cases * runs:
            if case in failed or case in capped or len(measured[case]) == runs:
                continue
            try:
                measured[case] += _run(case, bootstrap, exact[case.workload], runs, attach)
            except Capped as cap:
                _say(f"{case.name} was capped at {cap}.")
                capped[case] = cap
            except (WrongResult, RuntimeError, TimeoutError) as error:
                _say(f"{case.name} FAILED: {error}")
                failed.append(case)
                measured[case] = []
            complete = {
                name: results.summarise(targets, measured, capped, broker)
                for name, targets in chosen.items()
                if all(measured[each] or each in capped for each in cases_of(targets))
            }
            results.store(path, complete, dropped=summaries.keys() - complete.keys())
            summaries = complete
    if summaries:
        click.echo(markdown(summaries))
    if failed:
        raise click.ClickException(f"no result for: {'; '.join(case.name for case in failed)}")


def _choose(names: tuple[str, ...], every: dict[str, list[Target]]) -> dict[str, list[Target]]:
    wanted = every if "all" in names else [ALIASES.get(name, name) for name in names] or DEFAULT
    chosen = {name: targets for name, targets in every.items() if name in wanted}
    if "edits" in chosen:
        try:
            real_file(edits.FILE)
        except FileNotFoundError as error:
            if "edits" in names:
                raise click.UsageError(f"the suite edits {error}") from None
            _say(f"Leaving out the suite edits: it {error}.")
            del chosen["edits"]
    return chosen


def _run(case: Case, bootstrap: str, exact: Exact, runs: int, attach: str | None) -> list[Figures]:
    began = time.monotonic()
    with Trial(bootstrap, case.workload, exact, attach, case.release) as trial:
        found = case.measure(trial, runs) if case.repeats_itself else [case.measure(trial)]
    shown = ", ".join(f"{name} {number(value)}" for name, value in list(found[-1].items())[:4])
    _say(f"{case.name}, in {time.monotonic() - began:.0f} s: {shown}")
    return found


def _say(line: str) -> None:
    click.echo(f"{time.strftime('%X')} {line}", err=True)


@contextmanager
def _broker() -> Iterator[tuple[str, str]]:
    if given := os.environ.get("KAFKA_BOOTSTRAP"):
        yield given, "the Kafka at KAFKA_BOOTSTRAP"
        return
    if not kafka_jars.can_run():
        raise click.ClickException("install a JDK and Maven, or set KAFKA_BOOTSTRAP")
    _say(f"Starting Apache Kafka {kafka_jars.VERSION}.")
    # No compaction, so that a changelog's size is all that was written to it.
    settings = {"log.cleaner.backoff.ms": 86_400_000, "log.segment.delete.delay.ms": 1_000}
    with (
        tempfile.TemporaryDirectory(prefix="kafka-") as directory,
        kafka_jars.KafkaCluster(
            Path(directory), properties=settings, jvm=kafka_jars.SERVING_JVM
        ) as cluster,
    ):
        yield cluster.bootstrap, f"Apache Kafka {cluster.version} on the same machine"


if __name__ == "__main__":
    main()

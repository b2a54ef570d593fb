"""What a suite is made of: cases to run, and targets that their figures are held to."""

from collections.abc import Callable, Iterable
from typing import Literal, NamedTuple

from benchmarks.inputs.workload import Workload
from benchmarks.trials import worker
from benchmarks.trials.peers import Peers
from tests.support.releases import Release

SPEED, CPU, WALL, MEMORY = "events_per_cpu_second", "cpu_seconds", "wall_seconds", "peak_mb"


class Case(NamedTuple):
    name: str
    workload: Workload
    measure: Callable = worker.backlog
    #: Its `measure` takes the number of runs, and makes them all at once.
    repeats_itself: bool = False
    #: Its `measure` sends the stream, which then needs no topic beforehand.
    live: bool = False
    #: Whose worker it runs, if not the checkout's.
    release: Release | None = None

    @property
    def peer(self) -> bool:
        return isinstance(getattr(self.measure, "__self__", None), Peers)


class Target(NamedTuple):
    """A figure of a case. With `against`, its ratio to that figure of the fastest of those."""

    words: str
    case: Case
    figure: str
    against: tuple[Case, ...] = ()
    bound: Literal["at least", "at most"] | None = None
    limit: float = 0
    #: The two cases take turns, and the result is the median of the ratios of adjacent runs.
    paired: bool = False
    #: The ratio is to the first of `against` that has at least this share of the fastest's speed.
    keeps: float = 1


def cases_of(targets: Iterable[Target]) -> list[Case]:
    """In the order of their turns, in which the two cases of a paired target are neighbours."""
    in_order = sorted(targets, key=lambda target: not target.paired)
    return list(dict.fromkeys(case for each in in_order for case in (each.case, *each.against)))

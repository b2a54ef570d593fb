"""Answers a question. The command, Python and HTTP all come through here."""

import heapq
import math
import time
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from streamapp.catalog.progress import JobProgress
from streamapp.config.model import Config, Job
from streamapp.errors import StreamappError
from streamapp.instants import wall_time
from streamapp.kafka.reader import Reader
from streamapp.messages.plain import to_plain
from streamapp.messages.snapshot import Snapshot
from streamapp.messages.wording import show_time
from streamapp.queries.arguments import find_job
from streamapp.queries.comparison import Comparison, compare
from streamapp.queries.coverage import Coverage, Windows
from streamapp.queries.finals import Finals
from streamapp.queries.progress import read_progress
from streamapp.queries.question import Checked, Question, Side, Versus, check
from streamapp.queries.reports import reports
from streamapp.queries.search import gather
from streamapp.queries.totals import Name, Totals

__all__ = ["Answer", "Question", "Versus", "answer"]


@dataclass(frozen=True)
class Answer:
    covered: Coverage
    #: What the other side of a comparison covered.
    versus: Coverage | None
    #: How many results there were before the limit.
    keys: int
    #: Each is made as it is taken, so they can be taken once.
    results: Iterator[Snapshot] | Iterator[Comparison]

    def to_plain(self) -> dict[str, Any]:
        return {
            "covered": asdict(self.covered),
            "versus": self.versus and asdict(self.versus),
            "keys": self.keys,
            "results": [to_plain(result) for result in self.results],
        }


def answer(
    config: Config, question: Question, *, max_keys: int | None = None, seconds: float | None = None
) -> Answer:
    """Blocks. Raises ConfigError for a wrong question, and StreamappError if it cannot answer."""
    deadline = time.monotonic() + (seconds or math.inf)
    job = find_job(config, question.job)
    checked = check(job, question, wall_time())
    # First, so that the finals which it calls published lie before the ends that are read next.
    progress = read_progress(config.kafka, job)
    with Reader(config.kafka, config.kafka.topics.snapshots, seeks=True) as reader:
        finals = Finals(reader, job.name, progress[0].run, deadline)
        found = answer_from(finals, progress, job, question, checked, max_keys)
    return replace(found, results=_until(deadline, found.results)) if seconds else found


def answer_from(
    finals: Finals,
    progress: Sequence[JobProgress],
    job: Job,
    question: Question,
    checked: Checked,
    max_keys: int | None = None,
) -> Answer:
    own, other, items = checked
    by = [] if question.all_keys else [name for name in job.key if name not in own.key]
    ours = Totals(job, by, own.key, max_keys)
    covered = _noted(gather(job, finals, progress, own, ours.add), ours)
    if covered.start is None or covered.end is None:
        return Answer(covered, other and covered, 0, iter(()))
    span = covered.start, covered.end

    def snapshot(name: Name) -> Snapshot:
        results = reports(job, ours[name].sketches(), ours[name].skipped, question.top, items)
        whole = _without(results, ours)
        return Snapshot(job.name, ours.key(name), *span, True, ours[name].events, whole)

    if other is None:
        ranked = _ranked(ours.names, lambda name: ours[name].events, question.limit)
        return Answer(covered, None, len(ours.names), map(snapshot, ranked))

    if other == "previous":
        other = Side(*Windows(job).before(covered.start, covered.windows), own.key)
    theirs = Totals(job, by, other.key, max_keys)
    versus = _noted(gather(job, finals, progress, other, theirs.add), theirs)
    names = ours.names | theirs.names if versus.windows else set()

    def comparison(name: Name) -> Comparison:
        one, two = ours[name], theirs[name]
        its = {"key": theirs.key(name), "start": versus.start, "end": versus.end}
        results = compare(job, one.sketches(), two.sketches(), question.top, items)
        results = _without(_without(results, ours), theirs)
        return Comparison(
            job.name, ours.key(name), *span, one.events, its | {"events": two.events}, results
        )

    ranked = _ranked(names, lambda n: abs(ours[n].events - theirs[n].events), question.limit)
    return Answer(covered, versus, len(names), map(comparison, ranked))


def _noted(coverage: Coverage, totals: Totals) -> Coverage:
    notes = (
        f"The metric {name} is left out, for it has no value in some windows. The last of those "
        f"ends at {show_time(end)}."
        for name, end in sorted(totals.lacking.items())
    )
    return replace(coverage, notes=(*coverage.notes, *notes))


def _without(results: dict[str, Any], totals: Totals) -> dict[str, Any]:
    return {name: result for name, result in results.items() if name not in totals.lacking}


def _until(deadline: float, results: Iterator[Any]) -> Iterator[Any]:
    for result in results:
        if time.monotonic() > deadline:
            raise StreamappError("The query took too long. Ask for fewer results.")
        yield result


def _ranked(names: Collection[Name], size: Callable[[Name], int], limit: int | None) -> list[Name]:
    def order(name: Name) -> tuple[int, list[str]]:
        return -size(name), [text or "" for text in name]

    return heapq.nsmallest(limit or len(names), names, key=order)

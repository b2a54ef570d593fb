"""One job in the fold agent: its cells, which all partitions share, and its part in each."""

import hashlib
import math
from collections.abc import Mapping, Sequence

import msgspec
from msgspec import UNSET

from streamapp.agents.dead_letters import DeadLetters
from streamapp.agents.fold_part import FoldPart, FoldState
from streamapp.config.model import Job
from streamapp.engine.runner import Runner
from streamapp.engine.task import Saved
from streamapp.kafka.transactions import Outgoing
from streamapp.messages.deltas import Listing, Piece, encode_deltas
from streamapp.messages.status import JobStatus
from streamapp.storage import versions
from streamapp.windows.cells import hash_seed
from streamapp.windows.folder import Folder
from streamapp.windows.watermark import GONE_AFTER

_VERSION = 1


class FoldJob:
    def __init__(self, runner: Runner, job: Job, run: int, states: Mapping[int, FoldState]) -> None:
        self.job, self.run, self._runner = job, run, runner
        self._dead_letters = letters = DeadLetters(runner, job)
        self.parts = {each: FoldPart(job, each, state, letters) for each, state in states.items()}
        positions = [(each, state.position) for each, state in states.items()]
        place = repr((run, runner.topic, positions)).encode()
        self.folder = Folder(job, int.from_bytes(hashlib.sha256(place).digest()[:8], "big"))
        #: What is bound for each partition of the deltas topic.
        self._pieces: dict[int, list[Piece]] = {}
        self._piece_bytes = 0
        #: Whether the clocks were last told in the form that the first release reads.
        self._told_singly = False
        self._told_listed_at = runner.context.listed_at

    @property
    def nbytes(self) -> int:
        return self.folder.nbytes + self._piece_bytes

    @property
    def could_close_a_window(self) -> bool:
        """One partition that passes a window's end closes nothing while another has not."""
        clocks = [part.clock for part in self.parts.values()]
        awake = [clock for clock in clocks if not clock.is_idle]
        if _lowest([c.sealed for c in awake]) != _lowest([c.sealed_when_told for c in awake]):
            return True
        return any(clock.has_news for clock in clocks if clock.is_idle)

    def pack_passed_panes(self) -> None:
        """Their cells can gain no more events, and bytes are smaller than live sketches."""
        passed = (part.clock.sealed for part in self.parts.values())
        if (pane := min((each for each in passed if each is not None), default=None)) is not None:
            self._pack(pane)

    def send_deltas(self) -> None:
        """Send every cell, with the clocks behind them."""
        runner, context = self._runner, self._runner.context
        self._pack(None)
        self._dead_letters.report()
        clocks, singly = [part.clock for part in self.parts.values()], context.faust.has_elders
        news = singly > self._told_singly or any(clock.has_news for clock in clocks)
        if context.listed_at - self._told_listed_at > GONE_AFTER and self.job.has_several_topics:
            news, self._told_listed_at = True, context.listed_at  # a topic may be gone by now
        targets = range(runner.manifest.partitions) if news else list(self._pieces)
        counts = {
            name: max(context.setup.topics[name].partitions, context.fetcher.partitions(name))
            for name in self.job.topics
        }
        sources = counts[runner.topic] = max(counts[runner.topic], max(self.parts) + 1)
        several = self.job.has_several_topics
        listing = Listing(runner.topic, counts, context.listed_at) if several else None
        marks = {partition: part.clock.mark for partition, part in self.parts.items()}
        for target in targets:
            pieces = self._pieces.pop(target, [])
            deltas = list(encode_deltas(self.run, sources, pieces, marks, singly, listing))
            runner.send(Outgoing(runner.names.deltas, target, [None] * len(deltas), deltas))
        if len(targets) == runner.manifest.partitions:
            for clock in clocks:
                clock.told()
        self._piece_bytes, self._told_singly = 0, singly

    def _pack(self, before: int | None) -> None:
        seed, partitions = hash_seed(self.job), self._runner.manifest.partitions
        for pane, cells in self.folder.drain(before):
            if self._runner.context.faust.has_elders:  # which cannot read them
                cells = cells._replace(skipped=None)
            for target, share in cells.split(cells.places(seed) % partitions):
                for segment, events in share.segments():
                    self._pieces.setdefault(target, []).append(Piece(pane, events, segment))
                    self._piece_bytes += len(segment)


def _lowest(panes: list[int | None]) -> float:
    return min((-math.inf if pane is None else pane for pane in panes), default=0)


def restore(runner: Runner, jobs: Sequence[Job]) -> list[FoldJob]:
    """The jobs as the last checkpoint left them. A task reads from the one furthest behind."""
    stored = {task.partition: decode_state(task.saved) for task in runner.tasks if task.saved}
    restored = []
    for job in jobs:
        entry, states = runner.manifest.jobs[job.name], {}
        start = entry.start_in(runner.topic)
        source = runner.context.setup.topics[runner.topic].id if job.has_several_topics else UNSET
        for task in runner.tasks:
            at = task.partition
            fresh = FoldState(start[at] if at < len(start) else task.earliest, source=source)
            states[at] = state = stored.get(at, {}).get(entry.run, fresh)
            if state.source != source:
                states[at] = FoldState(task.earliest, tally=state.tally, source=source)
        restored.append(FoldJob(runner, job, entry.run, states))
    for task in runner.tasks:
        task.position = min(job.parts[task.partition].position for job in restored)
    runner.begin(save(runner, restored))
    return restored


def save(runner: Runner, jobs: Sequence[FoldJob]) -> dict[int, Saved]:
    saved = {}
    for task in runner.tasks:
        states, statuses = {}, {}
        for job in jobs:
            state = states[job.run] = job.parts[task.partition].state
            tally = msgspec.structs.replace(state.tally)
            statuses[job.job.name] = JobStatus(job.run, tally, state.mark.clock)
        saved[task.partition] = Saved(versions.pack(_VERSION, states), statuses)
    return saved


def decode_state(saved: bytes) -> dict[int, FoldState]:
    """The state of each run."""
    return versions.unpack("fold agent's state", _VERSION, saved, dict[int, FoldState])

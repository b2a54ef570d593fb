"""A subscriber to the worker's status topic. It needs only fields that every commit writes."""

from collections.abc import Callable

import msgspec

from benchmarks.trials.finals import Finals, Follower
from benchmarks.trials.trial import Trial
from streamapp.config.windows import period


class _Job(msgspec.Struct):
    tally: dict[str, int]


class _Rollups(msgspec.Struct):
    spans: dict[str, list[tuple[int, int]]]


class _Status(msgspec.Struct):
    agent: str
    topic: str
    partition: int
    position: int
    jobs: dict[str, _Job] = {}
    state_bytes: int = 0
    rollups: dict[str, _Rollups] = {}


class Statuses(Follower):
    def __init__(self, trial: Trial) -> None:
        super().__init__(trial.bootstrap, f"{trial.app}.status", 1, trial.require_alive)
        self._snapshots = trial.snapshots
        self._latest: dict[tuple[str, str, int], _Status] = {}
        #: RocksDB's live size over all tasks, at each checkpoint.
        self.table_bytes: list[int] = []

    def wait(self, done: Callable[[], bool]) -> None:
        decode = msgspec.msgpack.Decoder(_Status).decode
        for message in self.until(done):
            if message.key().startswith(b"task/") and message.value():
                status = decode(message.value())
                self._latest[status.agent, status.topic, status.partition] = status
                self.table_bytes.append(sum(each.state_bytes for each in self._latest.values()))

    def wait_for_alerts(self, finals: Finals) -> None:
        """Returns once the alert agent has read those finals."""
        ends = finals.offsets.items()
        self.wait(lambda: all(self._alert_position(each) >= end for each, end in ends))

    def wait_for_rollups(self, closed: int) -> None:
        """Returns once every level has published the windows that end by then."""

        def done() -> bool:
            jobs = (job for status in self._latest.values() for job in status.rollups.values())
            levels = (level for job in jobs for level in job.spans.items())
            return all(its and closed - its[-1][1] < period(name).size for name, its in levels)

        self.wait(done)

    def total(self, part: str) -> int:
        jobs = [job for status in self._latest.values() for job in status.jobs.values()]
        return sum(job.tally.get(part, 0) for job in jobs)

    def _alert_position(self, partition: int) -> int:
        status = self._latest.get(("alert", self._snapshots, partition))
        return status.position if status else 0

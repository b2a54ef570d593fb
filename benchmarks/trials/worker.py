"""Runs of our worker: all three agents, exactly once, with the default settings."""

import re
import sys
import time
from contextlib import closing

import msgspec

from benchmarks.inputs.clicks import AVRO_SCHEMA
from benchmarks.inputs.events import GRACE, OWN_PARTITIONS, PARTITIONS
from benchmarks.trials.finals import Finals, Follower, WrongResult
from benchmarks.trials.trial import Figures, Trial
from streamapp.messages.status import TASK_PREFIX, TaskStatus
from tests.events.registry import MockRegistry
from tests.support.processes import Process, wait_until

MEMORY_MB = 512
_TASKS = PARTITIONS + 2 * OWN_PARTITIONS

_CONFIG = """
memory = "{memory}MB"

[kafka]
bootstrap = "{trial.bootstrap}"
app = "{trial.app}"
partitions = {partitions}

[[jobs]]
name = "bench"
topic = "{trial.source}"
format = "{stream.format}"
time = "{stream.fields.time}"
key = ["{stream.fields.key}"]
window = {{ size = "{size}ms", step = "{step}ms", grace = "{grace}ms", idle = "never" }}

[jobs.metrics]
users = {{ kind = "distinct", field = "{stream.fields.user}" }}
top = {{ kind = "top", field = "{stream.fields.item}", k = 10 }}

[[jobs.alerts]]
name = "heavy-hitter"
metric = "top"
share_above = 0.5
min_events = 100

[[jobs.alerts]]
name = "many-users"
metric = "users"
above = 100_000
"""


def start_workers(trial: Trial, count: int = 1, grace: int = GRACE) -> list[Process]:
    """Each has an empty data directory."""
    workload, config = trial.workload, trial.directory / "bench.toml"
    fixed = {"memory": MEMORY_MB, "partitions": OWN_PARTITIONS}
    text = _CONFIG.format(trial=trial, grace=grace, **fixed, **vars(workload))
    if workload.stream.format == "avro":
        registry = trial.enter_context(MockRegistry())
        registry.add(AVRO_SCHEMA)
        text += f'[registry]\nurl = "{registry.url}"\n'
    config.write_text(text)
    command = [sys.executable, "-m", "benchmarks.programs.worker", "worker", config, "--port", 0]
    return [
        trial.start([*command, "--data-dir", trial.directory / f"data-{time.monotonic_ns()}"])
        for _ in range(count)
    ]


def wait_ready(trial: Trial) -> None:
    """Returns once the workers have shared out all tasks."""

    def all_are_ready() -> bool:
        trial.require_alive()
        said = [re.findall(r"is ready, with (\d+) tasks", each.log()) for each in trial.processes]
        tasks = [int(numbers[-1]) if numbers else 0 for numbers in said]
        return all(tasks) and sum(tasks) == _TASKS

    wait_until(all_are_ready, 600, every=0.05)


class Statuses(Follower):
    def __init__(self, trial: Trial) -> None:
        super().__init__(trial.bootstrap, f"{trial.app}.status", 1, trial.require_alive)
        self._latest: dict[tuple[str, int], TaskStatus] = {}
        #: RocksDB's live size over all tasks, at each checkpoint.
        self.table_bytes: list[int] = []

    def wait(self, done) -> None:
        for message in self.until(done):
            if message.key().startswith(TASK_PREFIX):
                status = msgspec.msgpack.decode(message.value(), type=TaskStatus)
                self._latest[status.agent, status.partition] = status
                self.table_bytes.append(sum(each.state_bytes for each in self._latest.values()))

    def wait_for_alerts(self, finals: Finals) -> None:
        """Returns once the alert agent has read those finals."""
        ends = finals.offsets.items()
        self.wait(lambda: all(self.position("alert", each) >= end for each, end in ends))

    def total(self, part: str) -> int:
        jobs = [job for status in self._latest.values() for job in status.jobs.values()]
        return sum(getattr(job.tally, part) for job in jobs)

    def position(self, agent: str, partition: int) -> int:
        status = self._latest.get((agent, partition))
        return status.position if status else 0


def backlog(trial: Trial, workers: int = 1) -> Figures:
    """The clock stops at the last final. CPU time counts until the alert agent has read that."""
    processes = start_workers(trial, workers)
    wait_ready(trial)
    finals = trial.finals()
    statuses = trial.enter_context(closing(Statuses(trial)))
    with trial.meter() as meter:
        trial.gate.touch()
        done_at = finals.collect()
        statuses.wait_for_alerts(finals)
    if (rejected := statuses.total("rejected")) != trial.exact.bad:
        raise WrongResult(f"{trial.exact.bad} records are bad, and {rejected} were rejected")
    lines = sum(each.log().count("\n") for each in processes)
    return trial.figures(meter, done_at) | {"log_lines": lines}


def two_workers(trial: Trial) -> Figures:
    return backlog(trial, workers=2)

"""Runs of our worker: all three agents, exactly once, with the default settings."""

import re
import time
from contextlib import closing

from benchmarks.inputs.events import GRACE
from benchmarks.trials.finals import WrongResult
from benchmarks.trials.jobs import write_config
from benchmarks.trials.statuses import Statuses
from benchmarks.trials.trial import Figures, Trial
from tests.support.processes import Process, wait_until

#: The usual limit on a process's open files.
FILE_LIMIT = 1_024
_STATE = re.compile(r"The worker is (?:ready, with (\d+) task|taking over)")


def start_workers(
    trial: Trial, count: int = 1, grace: int = GRACE, files: int | None = None
) -> list[Process]:
    """Each has an empty data directory. `files` is a hard limit on its open files."""
    config = write_config(trial, grace)
    command = [trial.python, "-m", "benchmarks.programs.worker", "worker", config, "--port", 0]
    if files:
        command = ["sh", "-c", f'ulimit -n {files} && exec "$@"', "sh", *command]
    return [
        trial.start([*command, "--data-dir", trial.directory / f"data-{time.monotonic_ns()}"])
        for _ in range(count)
    ]


def wait_ready(trial: Trial) -> None:
    """Returns once every worker's latest word is that it is ready, with at least one task."""

    def all_are_ready() -> bool:
        trial.require_alive()
        said = [_STATE.findall(each.log()) for each in trial.processes]
        return all(states and int(states[-1] or 0) for states in said)

    wait_until(all_are_ready, 300, every=0.05)
    if len(trial.processes) > 1:
        time.sleep(1)  # the first may not yet have said that it has handed tasks over
        wait_until(all_are_ready, 300, every=0.05)


def backlog(trial: Trial, workers: int = 1, files: int | None = None) -> Figures:
    """The clock stops at the last final. CPU time counts until the alert agent has read that."""
    processes = start_workers(trial, workers, files=files)
    wait_ready(trial)
    finals, last_end = trial.finals(), max(end for _, end in trial.exact.counts)
    statuses = trial.enter_context(closing(Statuses(trial)))
    with trial.meter() as meter:
        trial.gate.touch()
        done_at = finals.collect()
        statuses.wait_for_alerts(finals)
        statuses.wait_for_rollups(last_end)
    if (rejected := statuses.total("rejected")) != trial.exact.bad:
        raise WrongResult(f"{trial.exact.bad} records are bad, and {rejected} were rejected")
    lines = sum(each.log().count("\n") for each in processes)
    return trial.figures(meter, done_at) | {"log_lines": lines}


def two_workers(trial: Trial) -> Figures:
    return backlog(trial, workers=2)


def with_few_files(trial: Trial) -> Figures:
    return backlog(trial, files=FILE_LIMIT)

"""The jobs inside a host's Faust app, and what their backlog does to the host."""

import re
import time
from typing import NamedTuple

from benchmarks.trials import jobs, worker
from benchmarks.trials.trial import Figures, Trial

_ALONE_SECONDS = 3


class _Report(NamedTuple):
    at: float
    events: float
    stall: float


def idle_host(trial: Trial) -> Figures:
    """Any stall of its loop is then the jobs' doing."""
    figures, _, during = _run(trial, busy=False)
    return {"longest_stall_ms": 1000 * max(report.stall for report in during)} | figures


def busy_host(trial: Trial) -> Figures:
    """Its agent's speed during the backlog, against that in the seconds before."""
    figures, before, during = _run(trial, busy=True)
    return {"host_share": _speed(during) / _speed(before)} | figures


def _speed(reports: list[_Report]) -> float:
    return (reports[-1].events - reports[0].events) / (reports[-1].at - reports[0].at)


def _run(trial: Trial, busy: bool) -> tuple[Figures, list[_Report], list[_Report]]:
    jobs.write_config(trial)
    command = [trial.python, "-m", "benchmarks.programs.host", "worker", "--without-web", "-linfo"]
    host = trial.start(command, {"BENCH_BUSY": "1" * busy})
    worker.wait_ready(trial)
    finals = trial.finals()
    time.sleep(_ALONE_SECONDS)
    with trial.meter() as meter:
        trial.gate.touch()
        done_at = finals.collect()
    time.sleep(0.2)  # for the report that covers the end
    said = re.findall(r"host at (\S+): (\d+) events, stall (\S+)", host.log())
    reports = [_Report(*map(float, numbers)) for numbers in said]
    before = [each for each in reports if 0 < meter.began - each.at < _ALONE_SECONDS]
    during = [each for each in reports if meter.began < each.at < done_at + 0.1]
    return trial.figures(meter, done_at), before, during

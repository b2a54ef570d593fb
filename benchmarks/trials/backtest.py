"""`streamapp backtest` with five rules, over the finals that a worker has just published."""

import json
import resource
import subprocess
from dataclasses import replace

from benchmarks.trials.finals import WrongResult
from benchmarks.trials.jobs import FIVE_RULES, write_config
from benchmarks.trials.trial import Figures, Trial
from benchmarks.trials.worker import backlog


def backtests(trial: Trial, runs: int) -> list[Figures]:
    """Finals per CPU second of the whole command, with its start, for each set of rules."""
    backlog(trial)
    trial.stop_all()
    return [{rules: _speed(trial, rules) for rules in FIVE_RULES} for _ in range(runs)]


def _speed(trial: Trial, rules: str) -> float:
    trial.workload = replace(trial.workload, job=rules)
    command = [trial.python, "-m", "streamapp", "backtest", write_config(trial), "--json"]
    before = _children_cpu()
    printed = subprocess.run(command, capture_output=True, check=True).stdout
    cpu, finals = _children_cpu() - before, json.loads(printed.splitlines()[0])["finals"]
    if finals != len(trial.exact.counts):
        raise WrongResult(f"it read {finals} finals of {len(trial.exact.counts)}")
    return finals / cpu


def _children_cpu() -> float:
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

"""Whether a worker's memory and tables grow as windows come and go."""

from collections.abc import Sequence
from contextlib import closing

from benchmarks.trials.statuses import Statuses
from benchmarks.trials.trial import Figures, Trial
from benchmarks.trials.worker import start_workers, wait_ready


def growth(trial: Trial) -> Figures:
    start_workers(trial)
    wait_ready(trial)
    finals = trial.finals()
    with trial.meter() as meter:
        trial.gate.touch()
        done_at = finals.collect()
    with closing(Statuses(trial)) as statuses:
        statuses.wait_for_alerts(finals)
    return trial.figures(meter, done_at) | {
        "memory_growth": _last_against_second(meter.resident),
        "table_growth": _last_against_second(statuses.table_bytes),
        "peak_table_mb": max(statuses.table_bytes) / 2**20,
    }


def _last_against_second(samples: Sequence[int]) -> float:
    """The peaks of those quarters of the run. The first is left to warm up."""
    quarter = len(samples) // 4
    return max(samples[-quarter:]) / max(samples[quarter : 2 * quarter])

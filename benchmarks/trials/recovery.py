"""From the start of a worker with an empty disk until it has restored its open windows."""

import time
from contextlib import closing

from benchmarks.trials.statuses import Statuses
from benchmarks.trials.trial import Figures, Trial
from benchmarks.trials.worker import start_workers, wait_ready

#: So long a grace that the stream's last records close nothing.
_KEEP_OPEN = 3_600_000


def recoveries(trial: Trial, runs: int) -> list[Figures]:
    """The changelog is written once for all runs, and must yield the right finals after them."""
    trial.gate.touch()
    start_workers(trial, grace=_KEEP_OPEN)
    wait_ready(trial)
    with closing(Statuses(trial)) as statuses:
        statuses.wait(lambda: statuses.total("counted") == trial.workload.records)
    trial.stop_all()

    results = []
    for _ in range(runs):
        start_workers(trial, grace=_KEEP_OPEN)
        with trial.meter() as meter:
            wait_ready(trial)
            done_at = time.monotonic()
        figures = trial.figures(meter, done_at)
        results.append({name: figures[name] for name in ("cpu_seconds", "wall_seconds", "peak_mb")})
        trial.stop_all()

    start_workers(trial)
    wait_ready(trial)
    trial.finals().collect()
    return results

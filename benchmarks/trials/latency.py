"""From the event that closes a window to each of its finals at a subscriber.

The stream is sent live, at ten times its own speed, so a minute's window closes every 6 seconds.
"""

import time

import numpy as np

from benchmarks.inputs.events import GRACE
from benchmarks.inputs.preparation import processes
from benchmarks.inputs.topics import producer_for
from benchmarks.inputs.workload import Workload
from benchmarks.trials.finals import WrongResult
from benchmarks.trials.trial import Figures, Trial
from benchmarks.trials.worker import start_workers, wait_ready
from tests.support.topics import create_topic

RATE = 100_000
_TICK = 1_000


def live(trial: Trial) -> Figures:
    trial.source = f"{trial.app}.live"
    create_topic(trial.bootstrap, trial.source, trial.workload.partitions)
    start_workers(trial)
    wait_ready(trial)
    finals = trial.finals()
    trial.gate.touch()
    with processes(1) as pool, trial.meter() as meter:
        sending = pool.submit(_send, trial.bootstrap, trial.source, trial.workload)
        finals.collect()
        closed_at, rate = sending.result()
    if rate < 0.97 * RATE:
        raise WrongResult(f"this machine sent only {rate:,.0f} events a second, not {RATE:,}")
    delays = [arrival - closed_at[end] for (_, end), arrival in finals.arrivals.items()]
    median, p99 = np.quantile(delays, [0.5, 0.99]).tolist()
    return {
        "events_per_cpu_second": trial.workload.stream.count / meter.cpu,
        "peak_mb": meter.peak_bytes / 2**20,
        "p50_seconds": median,
        "p99_seconds": p99,
    }


def _send(bootstrap: str, topic: str, workload: Workload) -> tuple[dict[int, float], float]:
    """Returns when each window's closing event was handed to the producer, and the rate."""
    events, count, step = workload.stream.generate(), workload.stream.count, workload.step
    producer = producer_for(bootstrap, linger_ms=5)
    producer.list_topics(topic, timeout=30)
    end, closed_at = (int(events.times[0]) // step + 1) * step, {}
    began = time.monotonic()
    for start in range(0, count, _TICK):
        time.sleep(max(0.0, began + start / RATE - time.monotonic()))
        if events.times[min(start + _TICK, count) - 1] >= end + GRACE:
            closed_at[end], end = time.monotonic(), end + step
        for row, record in enumerate(events.records(slice(start, start + _TICK)), start):
            producer.produce(topic, record, None, row % workload.partitions)
        producer.poll(0)
    finished = time.monotonic()
    for partition in range(workload.partitions):
        producer.produce(topic, events.closer, None, partition)
    producer.flush(60)
    closed_at |= dict.fromkeys(range(end, events.end + 1, step), finished)
    return closed_at, count / (finished - began)

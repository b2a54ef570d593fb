"""The alert agent: snapshots in, alerts out."""

from collections.abc import AsyncIterable, Iterator, Mapping

import numpy as np

from streamapp.alerts.alerter import Alerter
from streamapp.alerts.screening import Screen
from streamapp.engine.batch import Batch, Fetch
from streamapp.engine.runner import Runner
from streamapp.engine.task import Saved
from streamapp.kafka.transactions import Outgoing
from streamapp.messages import alert as wire
from streamapp.messages import snapshot
from streamapp.storage import versions
from streamapp.windows._keys import KeyIndex

_VERSION = 1


async def alert(runner: Runner, batches: AsyncIterable[Batch]) -> None:
    [task], jobs, topic = runner.tasks, runner.context.config.jobs, runner.names.alerts
    alerter = Alerter(jobs, runner.table)
    screens = {job.name.encode(): Screen(job) for job in jobs if job.alerts}
    runs = decode_state(task.saved) if task.saved else {}
    runner.begin({task.partition: Saved(b"", {})})

    # Snapshots may have expired unread. That has been logged, and the rules go on.
    async for batch in batches:
        [fetch], fired = batch, False
        for run, seen in _worth_a_look(fetch, screens):
            if runs.setdefault(seen.job, run) != run:  # the job was reset, so its windows repeat
                alerter.forget(seen.job)
                runs[seen.job] = run
            # Test the job's rules. What they remember, such as cooldowns, is in the table.
            if alerts := alerter.observe(seen):
                keys, values = list(map(wire.kafka_key, alerts)), list(map(wire.encode, alerts))
                runner.send(Outgoing(topic, runner.route(topic, task.partition), keys, values))
                fired = True
        if runner.due(runner.caught_up, urgent=fired):
            await runner.checkpoint({task.partition: Saved(versions.pack(_VERSION, runs), {})})


def decode_state(saved: bytes) -> dict[str, int]:
    """The run of each job that the table's rows belong to."""
    return versions.unpack("alert agent's state", _VERSION, saved, dict[str, int])


def _worth_a_look(
    fetch: Fetch, screens: Mapping[bytes, Screen]
) -> Iterator[tuple[int, snapshot.Snapshot]]:
    """The snapshots that pass their jobs' screens, in order, each with its run."""
    for records in fetch.own_records():
        if not screens or records.packed_headers is None:
            continue
        passing: list[tuple[int, int]] = []
        # The headers tell the job, the run and whether it is final.
        order, starts, _ = KeyIndex().group(records.packed_headers)[1]
        for rows in np.split(order, starts[1:]):
            headers = dict(records.headers(rows[0]))
            if screen := screens.get(headers.get("job") or b""):
                chosen = rows[screen.passing(records.values.take(rows))].tolist()
                passing += [(row, int(headers["run"] or 0)) for row in chosen]
        for row, run in sorted(passing):
            if value := records.values.row(row):
                yield run, snapshot.decode(value)

"""The alert agent: snapshots in, alerts out."""

import asyncio
from collections.abc import AsyncIterable

from streamapp.agents.alert_jobs import AlertJobs
from streamapp.engine.batch import Batch
from streamapp.engine.runner import Runner
from streamapp.engine.troubles import isolated
from streamapp.kafka.transactions import Outgoing
from streamapp.messages import alert as wire


async def alert(runner: Runner, batches: AsyncIterable[Batch]) -> None:
    jobs, topic = await asyncio.to_thread(AlertJobs, runner), runner.names.alerts
    partition = runner.route(topic, runner.tasks[0].partition)

    # Snapshots may have expired unread. That has been reported, and the rules go on.
    async for batch in batches:
        fired = False
        for records in (records for fetch in batch for records in fetch.own_records()):
            for seen in jobs.worth_a_look(records):
                # Test the job's rules. What they remember, such as cooldowns, is in the table.
                with isolated(seen.job):
                    if alerts := jobs.alerter.observe(seen):
                        keys, values = [*map(wire.kafka_key, alerts)], [*map(wire.encode, alerts)]
                        runner.send(Outgoing(topic, partition, keys, values))
                        fired = True
                await runner.pause(now_and_then=True)
            del records
        if runner.due(runner.caught_up, urgent=fired):
            await runner.checkpoint(jobs.saved())

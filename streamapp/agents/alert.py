"""The alert agent: snapshots in, alerts and incidents out."""

import asyncio
from collections.abc import AsyncIterable

from streamapp.agents.alert_jobs import AlertJobs
from streamapp.agents.alert_news import News
from streamapp.agents.alert_times import Times
from streamapp.engine.batch import Batch
from streamapp.engine.runner import Runner
from streamapp.engine.troubles import isolated


async def alert(runner: Runner, batches: AsyncIterable[Batch]) -> None:
    news, times = News(runner), Times(runner)
    jobs = await asyncio.to_thread(AlertJobs, runner, news, times)

    # Snapshots may have expired unread. That has been reported, and the rules go on.
    async for batch in batches:
        for records in (records for fetch in batch for records in fetch.own_records()):
            await times.refresh_beginnings()
            # Test each job's rules. What they remember, such as cooldowns, is in the table.
            for alerter, snapshots in jobs.split(records):
                with isolated(alerter.job.name):
                    for step in alerter.read(alerter.sheet_of(snapshots)):
                        news.add(step.messages)
                        await runner.pause(now_and_then=True)
            del records

        # A window with no finals here closes too, and may end an incident.
        for alerter, time in await times.closed(jobs.waiting()):
            with isolated(alerter.job.name):
                for messages in alerter.close(time):
                    news.add(messages)
                    await runner.pause(now_and_then=True)

        jobs.note_remarks()
        if runner.due(runner.caught_up, urgent=await news.send()):
            await runner.checkpoint(jobs.saved())

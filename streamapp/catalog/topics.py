"""The topics that an app owns: what they are, and making sure that they are there and fit."""

import logging
import time
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from streamapp.config.cluster import Kafka
from streamapp.config.model import Config
from streamapp.errors import StreamappError, Unreachable
from streamapp.kafka.admin import Admin, Forbidden, TopicInfo

log = logging.getLogger(__name__)

_MINUTE, _HOUR, _DAY = 60_000, 3_600_000, 86_400_000


class TopicPlan(NamedTuple):
    name: str
    purpose: str
    settings: Mapping[str, str]
    #: The topic that it needs as many partitions as, if any.
    follows: str | None = None
    #: Its number of partitions, where that is fixed.
    partitions: int | None = None


def sources(config: Config) -> list[str]:
    return sorted({topic for job in config.jobs for topic in job.topics})


def has_patterns(config: Config) -> bool:
    return any(job.topic_pattern for job in config.jobs)


def matched(config: Config, admin: Admin) -> Config:
    """With the topics that each job's pattern matches now. Kafka's own and the app's never do."""
    if not has_patterns(config):
        return config
    owns = config.kafka.topics.owns
    names = [name for name in admin.topics() if not (name.startswith("__") or owns(name))]
    jobs = (
        replace(job, listed=tuple(filter(job.reads, names))) if job.topic_pattern else job
        for job in config.jobs
    )
    return replace(config, jobs=tuple(jobs))


def changelog_of(kafka: Kafka, topic: str) -> str:
    """The changelog of the agent that reads this topic."""
    agents = {kafka.topics.deltas: "merge", kafka.topics.snapshots: "alert"}
    return f"{kafka.topics.changelog_prefix}.{agents.get(topic, f'fold.{topic}')}"


def plan(config: Config) -> list[TopicPlan]:
    """Each topic comes after the one that it follows."""
    kafka, names = config.kafka, config.kafka.topics

    def settings(policy: str, **times: int) -> dict[str, str]:
        timed = {name.replace("_", ".") + ".ms": str(ms) for name, ms in times.items()}
        return {"cleanup.policy": policy, "max.message.bytes": str(kafka.max_message_bytes)} | timed

    # Kafka never compacts the open segment, so these roll often to keep recovery short.
    table = settings("compact", segment=10 * _MINUTE, delete_retention=_HOUR)
    table["segment.bytes"] = str(max(64 * 2**20, 2 * kafka.max_message_bytes))
    kept = settings("delete", retention=kafka.retention)
    latest = settings("compact,delete", retention=kafka.retention, segment=_HOUR)
    deltas = settings("delete", retention=7 * _DAY)
    return [
        TopicPlan(names.status, "jobs and progress", table, partitions=1),
        TopicPlan(names.deltas, "partial sketches", deltas, partitions=kafka.partitions),
        TopicPlan(names.snapshots, "snapshots", latest, names.deltas),
        TopicPlan(names.alerts, "alerts", kept, partitions=1),
        TopicPlan(names.dead_letters, "records that were not counted", kept),
        *(
            TopicPlan(changelog_of(kafka, topic), f"state of the agent on {topic}", table, topic)
            for topic in (*sources(config), names.deltas, names.snapshots)
        ),
    ]


def acls(config: Config) -> list[str]:
    """What a worker's user must be allowed, a resource a line."""
    app = config.kafka.app
    return [
        *(f"topic {topic}: Read, Describe" for topic in sources(config)),
        *(
            f"{job.topic}: Read, Describe; and for each a changelog, as below"
            for job in config.jobs
            if job.topic_pattern
        ),
        *(f"topic {topic.name}: Read, Write, Describe, DescribeConfigs" for topic in plan(config)),
        f"group {app}: Read, Describe",
        f"transactional-id {app}. (prefixed): Write, Describe",
        "to make its own topics, and grow them when a source grows: Create and Alter on each",
    ]


def provide(admin: Admin, kafka: Kafka, wanted: TopicPlan, partitions: int) -> TopicInfo:
    """Create the topic with this many partitions, or grow it to that if it follows another."""
    found = admin.topic(wanted.name)
    if admin.embedded and found is not None:
        return found
    if found is None:
        replication = kafka.replication or min(3, admin.brokers)
        settings = {**wanted.settings, "min.insync.replicas": "2" if replication > 2 else "1"}
        admin.create(wanted.name, partitions, replication, settings)
        log.info("Created the topic %s with %d partitions.", wanted.name, partitions)
    else:
        _check_settings(admin, wanted)
        if wanted.follows and found.partitions < partitions:
            admin.grow(wanted.name, partitions)
    for _ in range(100):  # the brokers hear of it a moment after the controller
        if found is not None and (not wanted.follows or found.partitions >= partitions):
            return found
        time.sleep(0.02)
        found = admin.topic(wanted.name)
    raise Unreachable(f"The topic {wanted.name} does not have its {partitions} partitions yet.")


def _check_settings(admin: Admin, wanted: TopicPlan) -> None:
    try:
        found = admin.settings(wanted.name)
    except Forbidden as error:
        log.warning("The topic's settings go unchecked. %s", error)
        return
    policy, needed = found["cleanup.policy"], wanted.settings["cleanup.policy"]
    if "," not in needed and policy != needed:
        raise StreamappError(
            f"The topic {wanted.name} has cleanup.policy={policy}, which would lose data or "
            f"refuse it. Set it to {needed}."
        )
    if int(found["max.message.bytes"]) < int(wanted.settings["max.message.bytes"]):
        raise StreamappError(
            f"The topic {wanted.name} has max.message.bytes={found['max.message.bytes']}, below "
            f"kafka.max_message_bytes = {wanted.settings['max.message.bytes']}. Raise the one or "
            "lower the other."
        )

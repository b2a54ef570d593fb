"""The `[kafka]` section."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Topics:
    """Topic names. The loader fills in `APP.snapshots` and so on for those left out."""

    snapshots: str
    alerts: str
    dead_letters: str
    deltas: str
    status: str
    #: Changelogs are `PREFIX.merge`, `PREFIX.alert` and `PREFIX.fold.SOURCE_TOPIC`.
    changelog_prefix: str

    @classmethod
    def of(cls, app: str) -> "Topics":
        names = ("snapshots", "alerts", "dead-letters", "deltas", "status", "changelog")
        return cls(*(f"{app}.{name}" for name in names))


@dataclass(frozen=True)
class Security:
    """TLS and SASL, for both Kafka clients."""


@dataclass(frozen=True)
class Kafka:
    bootstrap: str
    app: str
    topics: Topics
    session_timeout: int = 15_000
    #: Partitions of the topics that the app creates. None: as many as the widest source.
    partitions: int | None = None
    #: None: 3, or every broker of a smaller cluster.
    replication: int | None = None
    #: How long snapshots, alerts and dead letters are kept.
    retention: int = 30 * 86_400_000
    max_message_bytes: int = 8 * 2**20
    #: How many other workers keep a warm copy of each table partition.
    standbys: int = 0
    security: Security = field(default_factory=Security)

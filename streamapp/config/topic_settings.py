"""The `[kafka.topic_settings]` section: Kafka's own settings for the topics that the app makes."""

from collections.abc import Iterator, Mapping
from typing import Any

from streamapp.config.section import Section

KINDS = (
    "snapshots",
    "alerts",
    "incidents",
    "rollups",
    "dead_letters",
    "deltas",
    "status",
    "changelogs",
)


def read_topic_settings(section: Section) -> dict[str, dict[str, str]]:
    """For each kind of topic that has any. A kind's own table comes before the common keys."""
    common = dict(_settings(section, [key for key in section.values if key not in KINDS]))
    found = {}
    for kind in KINDS:
        own = section.table(kind)
        settings = common | dict(_settings(own, list(own.values)))
        if "cleanup.policy" in settings and kind != "snapshots":
            raise section.error(
                "cleanup.policy",
                "the other topics need their own; set it under [kafka.topic_settings.snapshots]",
            )
        if settings:
            found[kind] = settings
    return found


def _settings(section: Section, keys: list[str], prefix: str = "") -> Iterator[tuple[str, str]]:
    """TOML makes tables of `segment.ms` unless it is in quotes."""
    for key in keys:
        if isinstance(section.values[key], Mapping):
            inner = section.table(key)
            yield from _settings(inner, list(inner.values), f"{prefix}{key}.")
            continue
        if "." not in (name := prefix + key):
            raise section.error(key, "is no topic setting; use Kafka's names, such as segment.ms")
        value = section.get(key, Any, "")
        if not isinstance(value, str | int | float):
            raise section.error(key, "must be text, a number, or true or false")
        yield name, str(value).lower() if isinstance(value, bool) else str(value)

"""A snapshot as Python subscribers get it: results are attributes, and sketches are loaded."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import sketches
from streamapp.messages.snapshot import Rollup, Snapshot
from streamapp.messages.wire import Key


class Fields:
    """A message's map, read as `result.estimate` or as `result["estimate"]`."""

    def __init__(self, fields: Mapping[str, Any]) -> None:
        for name, value in fields.items():
            if isinstance(value, list):
                value = [Fields(entry) if isinstance(entry, dict) else entry for entry in value]
            self.__dict__[name] = Fields(value) if isinstance(value, dict) else value

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"there is no {name!r} here, only {', '.join(self._shown())}")

    def __getitem__(self, name: str) -> Any:
        try:
            return getattr(self, name)
        except AttributeError:
            raise KeyError(name) from None

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Fields) and self._shown() == other._shown()

    def __repr__(self) -> str:
        fields = ", ".join(f"{name}={value!r}" for name, value in self._shown().items())
        return f"{type(self).__name__}({fields})"

    def _shown(self) -> dict[str, Any]:
        return {k: v for k, v in self.__dict__.items() if k not in ("sketch", "_serialised")}


class Result(Fields):
    """One metric's results."""

    def __init__(self, report: Mapping[str, Any]) -> None:
        super().__init__(report)
        self._serialised = self.__dict__.pop("sketch", None)

    @cached_property
    def sketch(self) -> Any:
        """Loaded on first use. None in a partial."""
        return None if self._serialised is None else sketches.from_bytes(self._serialised)


@dataclass(frozen=True)
class LoadedSnapshot:
    job: str
    key: Key
    start: int
    end: int
    final: bool
    events: int
    metrics: dict[str, Result]
    #: Of a rollup, the size of its window, such as "1d".
    level: str | None = None


def load(snapshot: Snapshot) -> LoadedSnapshot:
    s, metrics = snapshot, {name: Result(report) for name, report in snapshot.metrics.items()}
    level = s.level if isinstance(s, Rollup) else None
    return LoadedSnapshot(s.job, s.key, s.start, s.end, s.final, s.events, metrics, level)

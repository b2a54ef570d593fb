"""Two ways to read a Faust topic: by the compiled reader of JSON, and as the app's agents do."""

from collections.abc import Callable, Mapping
from enum import Enum
from typing import Any

from streamapp.config.reading import Limits
from streamapp.events.formats.base import Event, Format, Undecodable
from streamapp.events.formats.json_objects import Json
from streamapp.events.paths import ABSENT, getter, is_index
from streamapp.plugin.internals import models

_LONGEST_DETAIL = 200


class RenamedJson(Json):
    """For a record's fields that are in the JSON as they are, though perhaps by other names."""

    def __init__(self, topic: Any, limits: Limits) -> None:
        super().__init__(limits)
        self._model = models.record_of(topic)

    def spelled(self, path: str) -> str:
        return models.written_path(self._model, path)


class AsAgentsSee(Format):
    """Each value goes through the topic's own schema, codec and type."""

    def __init__(self, topic: Any, limits: Limits) -> None:
        super().__init__(limits)
        self._topic = topic

    def parse(self, data: bytes) -> Any:
        try:
            return models.load_value(self._topic, data)
        except Exception as error:
            cause = repr(error.__cause__ or error)[:_LONGEST_DETAIL]
            raise Undecodable(f"the Faust topic cannot decode it: {cause}") from None

    def getter(self, path: str) -> Callable[[Any], Any]:
        return lambda value: _inside(value, path)

    def fields(self, event: Any) -> Event:
        return dict(event) if isinstance(event, Mapping) else getattr(event, "__dict__", {})


def _inside(value: Any, path: str) -> Any:
    """Attributes and keys alike."""
    while path and value is not ABSENT:
        if isinstance(value, dict) and (found := getter(path)(value)) is not ABSENT:
            value = found
            break
        name, _, path = path.partition(".")
        if isinstance(value, Mapping):
            value = value.get(name, ABSENT)
        elif isinstance(value, list | tuple) and is_index(name):
            value = value[int(name)] if int(name) < len(value) else ABSENT
        elif isinstance(value, str | bytes | list):
            value = ABSENT
        else:
            value = getattr(value, name, ABSENT)
    if models.is_record(value):
        return {}  # which is refused, as any object is
    return value.value if isinstance(value, Enum) else value

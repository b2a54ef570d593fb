"""What a Faust topic's schema, codec and `Record` type say of its values."""

from collections.abc import Iterator
from typing import Any

import faust
from faust.models.fields import FieldDescriptor
from faust.serializers import codecs
from faust.types import Message
from mode.utils.objects import remove_optional

from streamapp.config.section import suggestion
from streamapp.errors import ConfigError


def is_record(value: Any) -> bool:
    return isinstance(value, faust.Record)


def record_of(topic: Any) -> Any:
    return _record_type(topic.schema.value_type)


def path_of(value: Any) -> str | None:
    """`Click.user.id` as "user.id"."""
    if not isinstance(value, FieldDescriptor):
        return None
    return ".".join(reversed(list(value._parents_path())))


def codec_of(topic: Any, where: str) -> str | None:
    """Is "json" or "raw" for Faust's own two, and None for any other way to read the topic."""
    schema, registry = topic.schema, topic.app.serializers
    named = schema.value_serializer or registry.value_serializer or "raw"
    if codecs.uses_unsafe_pickle(named):
        raise ConfigError(
            f"{where}.topic: its values are pickled, and a record could then run any code in the "
            "worker. Use another serializer."
        )
    if type(schema).loads_value is not faust.Schema.loads_value:
        return None
    try:
        codec = codecs.get_codec(named)
    except KeyError:  # it may yet be registered
        return None
    plain = {codecs.json: "json", codecs.raw: "raw"}.get(type(codec))  # type: ignore[arg-type,unused-ignore]
    return None if getattr(codec, "children", ()) else plain


def load_value(topic: Any, data: bytes) -> Any:
    message = Message(topic.topics[0], 0, 0, 0.0, 0, [], None, data, None)
    return topic.schema.loads_value(topic.app, message)


def written_path(model: Any, path: str) -> str:
    """A field may have another name in the JSON than in Python."""
    names = [field.input_name for _, field in _fields_along(model, path) if field]
    return ".".join([*names, *path.split(".")[len(names) :]])


def is_as_written(model: Any, path: str, where: str) -> bool:
    """Whether an agent would see the JSON's own value there. Raises for a path that is no use."""
    plain = True
    for (owner, field), name in zip(_fields_along(model, path), path.split("."), strict=False):
        options = owner._options
        changeable = options.polymorphic_fields or hasattr(owner, "__post_init__")
        if field is None:
            if changeable or hasattr(owner, name):
                return False
            advice = suggestion(name, options.fields)
            raise ConfigError(f"{where}: {owner.__name__} has no field {name!r}; {advice}")
        if field.tag is not None:
            raise ConfigError(
                f"{where}: {field.ident} is tagged as {field.tag.__name__.strip('_')}, and results "
                "could show its values. To count it, use a function that calls its get_value()."
            )
        plain &= type(field).__module__ == FieldDescriptor.__module__ and field.default is None
        plain &= not (changeable or field.coerce or options.validation or options.coercions)
    return plain


def _fields_along(model: Any, path: str) -> Iterator[tuple[Any, Any]]:
    """Each record type on the path with its field, for as long as the path stays in records."""
    for name in path.split("."):
        if model is None:
            return
        field = model._options.descriptors.get(name)
        yield model, field
        model = field and _record_type(remove_optional(field.type))


def _record_type(kind: Any) -> Any:
    return kind if isinstance(kind, type) and issubclass(kind, faust.Record) else None

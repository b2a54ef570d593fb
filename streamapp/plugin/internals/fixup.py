"""Lets a table name the codec "sketch". Faust makes a fixup for every app, by its entry point."""

from collections.abc import Callable
from functools import wraps
from types import SimpleNamespace
from typing import Any

from faust.fixups.base import Fixup


class _AnySketch:
    """A Faust table has no `value_serializer`: it takes the codec of its value type."""

    _options = SimpleNamespace(serializer="sketch")

    @staticmethod
    def from_data(sketch: Any, **_: Any) -> Any:
        return sketch


class SketchTables(Fixup):  # type: ignore[misc,unused-ignore]
    """It changes only the calls that Faust itself would refuse."""

    def __init__(self, app: Any) -> None:
        super().__init__(app)
        app.Table, app.GlobalTable = _with_codec(app.Table), _with_codec(app.GlobalTable)


def _with_codec(make_table: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(make_table)
    def make(*arguments: Any, **options: Any) -> Any:
        if options.get("value_serializer") == "sketch":
            del options["value_serializer"]
            options["value_type"] = _AnySketch
        return make_table(*arguments, **options)

    return make

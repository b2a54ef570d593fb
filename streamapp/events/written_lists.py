"""A text field that holds a JSON list, such as `["a", "b"]` in a column of a table."""

from collections.abc import Iterable

from sketches.columns import Texts
from streamapp.config.model import Source
from streamapp.events._converting import as_list
from streamapp.events.lists import Listed
from streamapp.events.paths import starts_with_index

_HOLDER = "list"


def within_list(
    name: str, wanted: Iterable[Source | Listed]
) -> dict[Source | Listed, Source | Listed]:
    """Those that take the field for a list, each as it is named in a record of `as_records`."""
    found: dict[Source | Listed, Source | Listed] = {}
    for each in wanted:
        path = each.source if isinstance(each, Listed) else each
        if isinstance(path, str) and path.startswith(f"{name}."):
            rest = path.removeprefix(f"{name}.")
            if starts_with_index(rest) or rest.partition(".")[0] == "*":
                inner = f"{_HOLDER}.{rest}"
                found[each] = Listed(inner) if isinstance(each, Listed) else inner
    return found


def as_records(texts: Texts) -> Texts:
    """An object around each text that starts as a list does, and no record for the others."""
    holder = b'{"%s":%%s}' % _HOLDER.encode()
    return Texts.of(holder % text if text.lstrip()[:1] == b"[" else None for text in as_list(texts))

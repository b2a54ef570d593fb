"""Metrics for what only nested events have: lists of values, and the sums of their amounts."""

import re
from collections import Counter
from collections.abc import Sequence

from streamapp.drafting.fields import Field
from streamapp.events.formats.base import Event
from streamapp.events.paths import leaves

_MONEY_WORDS = "revenue amount total price cost fee"
_AMOUNT = re.compile(r"-?[0-9]{1,12}(?:\.([0-9]{1,6}))?").fullmatch
_MOST_LISTS = 3


def value_lists(events: Sequence[Event]) -> list[str]:
    """The paths of the commonest lists of texts or whole numbers."""
    filled = Counter(
        path
        for event in events
        for path, value in leaves(event)
        if isinstance(value, list) and value and all(type(each) in (str, int) for each in value)
    )
    return [path for path, count in filled.most_common(_MOST_LISTS) if count * 5 >= len(events)]


def money(fields: Sequence[Field]) -> tuple[Field, int] | None:
    """The field most like an amount of money, and the `decimals` that keep its sum exact."""
    for field in sorted(fields, key=lambda each: -each.hint(_MONEY_WORDS)):
        if field.hint(_MONEY_WORDS) and all(found := list(map(_AMOUNT, field.counts))):
            # Later amounts may have cents, though none in the sample has.
            return field, max(2, *(len(each[1] or "") for each in found if each))
    return None

"""Whether dates such as 03/04/2026 have the day or the month first, where other dates show it."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from streamapp.config.reading import Limits, Reading
from streamapp.events.batch import Records
from streamapp.events.formats import open_format
from streamapp.events.paths import getter
from streamapp.events.sample import sample_events

_DATE = re.compile(r"\s*(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)(?![^\sT,_:])", re.ASCII).match


class Contradiction(Exception):
    """Some dates can only have the day first, and others only the month."""


def are_dates(texts: Sequence[str]) -> bool:
    return sum(bool(_DATE(text)) for text in texts) * 2 > len(texts)


def proven_format(texts: Iterable[str]) -> str | None:
    """The `time_format` of the date, which takes any clock after it. Raises Contradiction."""
    proofs: dict[bool, str] = {}
    shapes: Counter[tuple[str, int]] = Counter()
    for found in filter(None, map(_DATE, texts)):
        first, second = int(found[1]), int(found[3])
        shapes[found[2], len(found[4])] += 1
        if 1 <= min(first, second) <= 12 < max(first, second) <= 31:
            proofs.setdefault(first > 12, found[0].strip())
        if len(proofs) == 2:
            raise Contradiction(
                f"{proofs[True]} has the day first, and {proofs[False]} has the month first"
            )
    if not proofs:
        return None
    [day_first], [((sign, digits), _)] = proofs, shapes.most_common(1)
    if day_first and digits == 2:  # 26/03/13 may as well start with its year
        return None
    order = ("%d", "%m") if day_first else ("%m", "%d")
    return sign.join((*order, "%Y" if digits == 4 else "%y"))


def field_texts(
    batches: Iterable[Records], field: str, reading: Reading, limits: Limits
) -> Iterator[str]:
    """The field's values, as far as they are text."""
    get = getter(open_format(reading, limits, None).spelled(field))
    for records in batches:
        for value in map(get, sample_events(records, reading, limits)):
            if value and isinstance(value, str):
                yield value

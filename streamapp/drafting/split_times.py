"""A date and a clock time that a sample has in two fields."""

import re
from collections.abc import Sequence

from streamapp.drafting.fields import Field

_DATE = re.compile(r"\d{1,4}([-/. ])(?:\d\d?|[A-Za-z]{3,9})\1\d{1,4}")
_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d([.,]\d+)?)?(\s?[AP]M)?( ?(Z|UTC|[-+][\d:]{2,5}))?", re.I)


def joined_times(fields: Sequence[Field]) -> list[Field]:
    """Each date with the clock of the same name, as `order_date` with `order_time`."""
    dates, clocks = ([each for each in fields if _has(each, form)] for form in (_DATE, _CLOCK))
    joined = (
        _joined(date, clock)
        for date in dates
        for clock in clocks
        if _subject(date) == _subject(clock)
        or (len(dates) == len(clocks) == 1 and not _subject(clock))
    )
    return [field for field in joined if field.counts]


def _has(field: Field, form: re.Pattern[str]) -> bool:
    texts = list(filter(None, field.texts))[:200]
    return sum(bool(form.fullmatch(text)) for text in texts) > 0.8 * len(texts)


def _subject(field: Field) -> str:
    """What its name says besides that it is a date or a time."""
    words = "date|day|datum|fecha|time|clock|uhrzeit|zeit|heure|hora|of|utc|local"
    return re.sub(words, "", "".join(field.words))


def _joined(date: Field, clock: Field) -> Field:
    pairs = zip(date.texts, clock.texts, strict=True)
    texts = [f"{day} {time}" if day and time else None for day, time in pairs]
    return Field(f"{date.name},{clock.name}", texts, (date.name, clock.name))

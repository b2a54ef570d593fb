"""Durations and sizes, as people write them."""

import re
from datetime import timedelta
from fractions import Fraction

DAY = 86_400_000
#: Where a month must be one number, it is the longest.
MONTH = 31 * DAY
_MILLISECONDS = {"d": DAY, "h": 3_600_000, "m": 60_000, "s": 1000, "ms": 1}
_BYTES = {"GB": 2**30, "MB": 2**20, "KB": 2**10, "B": 1}
_SPAN = r"([0-9]{1,18}(?:\.[0-9]{1,18})?) *(ms|[wdhms]) *"
#: Sums of times and durations must stay well inside 64 bits and the calendar.
_LONGEST = 36_500 * _MILLISECONDS["d"]


def parse_duration(value: object) -> int:
    """Milliseconds, from "90s", "1h30m" or a timedelta. Raises ValueError with the cause."""
    if isinstance(value, timedelta):
        total = Fraction(value // timedelta(microseconds=1), 1000)
    elif isinstance(value, str) and re.fullmatch(f" *(?:{_SPAN})+", value):
        spans = re.findall(_SPAN, value)
        units = _MILLISECONDS | {"w": 7 * DAY}
        total = sum((Fraction(number) * units[unit] for number, unit in spans), Fraction())
    elif value in (0, "0") and value is not False:
        return 0
    elif re.fullmatch("[0-9.]+", str(value)):
        raise ValueError(f'{value} has no unit; write "{value}s", or use ms, m, h or d')
    else:
        raise ValueError(
            f'{value!r} is not a duration; write a number and ms, s, m, h or d, such as "30s"'
        )
    if total.denominator != 1 or not 0 <= total <= _LONGEST:
        raise ValueError(f"{value!r} must be whole milliseconds, from 0 to 100 years")
    return int(total)


def parse_size(value: object) -> int:
    """Bytes, from a number of them or from "512MB". KB and KiB both mean 1,024."""
    pattern = r" *([0-9]{1,18}(?:\.[0-9]{1,18})?) *(?:([KMG])I?)?B? *"
    found = re.fullmatch(pattern, str(value).upper())
    if found is None:
        raise ValueError(f'{value!r} is not a size; write a number and KB, MB or GB, as in "64MB"')
    return int(Fraction(found[1]) * _BYTES[f"{found[2] or ''}B"])


def show_duration(milliseconds: int) -> str:
    unit = next(unit for unit, span in _MILLISECONDS.items() if milliseconds % span == 0)
    return f"{milliseconds // _MILLISECONDS[unit]}{unit}" if milliseconds else "0s"


def about(milliseconds: int) -> str:
    """Rounded to its largest unit, for a sentence."""
    span = next((span for span in _MILLISECONDS.values() if milliseconds >= 2 * span), 1)
    return show_duration(round(milliseconds / span) * span)


def show_size(size: int) -> str:
    """Rounded to a tenth of its unit, in a form that `parse_size` reads."""
    unit = next((unit for unit, span in _BYTES.items() if size >= span), "B")
    return f"{round(size / _BYTES[unit], 1):g}{unit}"

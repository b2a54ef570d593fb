"""Times as people write them, read into epoch milliseconds."""

import math
import re
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from decimal import ROUND_FLOOR, Context, Decimal
from typing import Any
from zoneinfo import ZoneInfo

from streamapp.config.reading import Reading
from streamapp.events.values import shown, text_of

#: The years 1 to 9999.
EARLIEST, LATEST = -62_135_596_800_000, 253_402_300_799_999
#: The power of ten that takes each unit to milliseconds.
UNIT_SHIFTS = {"s": 3, "ms": 0, "us": -3, "ns": -6}

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MILLISECOND = timedelta(milliseconds=1)
_EXACT = Context(prec=500, rounding=ROUND_FLOOR)
_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
_MONTHS = {
    name[:length]: number
    for number, name in enumerate(_MONTH_NAMES.split(), 1)
    for length in (3, 4, 9)
}

_CLOCK = (
    r"(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?"
    r"(?:[ \u202f]?(?P<half>[AP])M)?"
)
# After an offset, Go adds the zone's abbreviation, Java its name, and JavaScript a description.
_ZONE = (
    r"(?: ?(?:GMT|UTC)?(?P<sign>[-+])(?P<hours>\d\d?)(?::?(?P<minutes>[0-5]\d))?"
    r"(?: [A-Z]{2,5}| \(.*\))?| ?(?P<zone>[A-Z]{1,5}))?(?:(?(sign)|(?<=Z))\[[\w/+-]+\])?"
)
_TIME = rf"(?:(?:[T_:]|,? +){_CLOCK}{_ZONE}|(?P<utc>Z))?"
_WEEKDAY = r"(?:(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun)[a-z]*,? +)?"
_FORMS = [
    re.compile(form, re.ASCII | re.IGNORECASE).fullmatch
    for form in (
        r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)" + _TIME,
        _WEEKDAY + r"(?P<day>\d\d?)[-/ ](?P<month>[a-z]{3,9})[-/ ](?P<year>\d{4})" + _TIME,
        _WEEKDAY + r"(?P<month>[a-z]{3,9}) +(?P<day>\d\d?),? (?P<year>\d{4})" + _TIME,
        rf"{_WEEKDAY}(?P<month>[a-z]{{3}}) +(?P<day>\d\d?) {_CLOCK}{_ZONE} (?P<year>\d{{4}})",
    )
]
_COULD_BE_TIME = re.compile(
    rf"[-+\[]?(?:[0-9]|Mon|Tue|Wed|Thu|Fri|Sat|Sun|{'|'.join(_MONTHS)})",
    re.IGNORECASE,
).match
_UNKNOWN = "is not an epoch, ISO 8601 or access-log time; set time_format"
_NUMERIC = re.compile(
    r"[-+]?(?:[0-9]++(?:\.[0-9]++)?|[0-9]{4,}+,[0-9]++)(?:[eE][-+]?[0-9]{1,3})?"
).fullmatch
_OTHER_ISO = re.compile(r"[0-9]{8}T|[0-9]{4}-?W|[0-9-]{10}T[0-9]{2}(?![:.,])").match
_DAY_OR_MONTH = re.compile(r"[0-9]{1,2}([-/.])[0-9]{1,2}\1[0-9]{2}").match
_DATE_DIGITS = re.compile(
    r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(([01]\d|2[0-3])([0-5]\d){1,2})?", re.ASCII
).fullmatch


def parse_time(value: Any) -> int:
    """A time in any form that needs no setting. Raises ValueError, which names the cause."""
    return time_reader(Reading())(value)


def time_reader(reading: Reading) -> Callable[[Any], int]:
    """Like `parse_time`, under a job's `time_format`, `time_unit` and `timezone`."""
    zone = ZoneInfo(reading.timezone) if reading.timezone else UTC

    def read(value: Any) -> int:
        text = (value if type(value) is str else (text_of(value) or b"").decode()).strip()
        if not (reading.time_format or _COULD_BE_TIME(text)):  # junk must be cheap to refuse
            raise ValueError(f"{shown(text)} {_UNKNOWN}")
        try:
            if len(text) > 100:
                raise ValueError("is too long for a time")
            if reading.time_format:
                time = _formatted(text, reading.time_format, zone)
            elif _NUMERIC(text):
                time = _epoch(text, reading)
            else:
                time = _written(text, zone)
            if not EARLIEST <= time <= LATEST:
                raise ValueError("is outside the years 1 to 9999; check time_unit")
        except ValueError as error:
            raise ValueError(f"{shown(text)} {error}") from None
        return time

    return read


def milliseconds(moment: datetime, zone: tzinfo) -> int:
    """Of a local time that comes twice as summer time ends, the first."""
    return ((moment if moment.tzinfo else moment.replace(tzinfo=zone)) - _EPOCH) // _MILLISECOND


def _formatted(text: str, form: str, zone: tzinfo) -> int:
    try:
        return milliseconds(datetime.strptime(text, form), UTC if _says_utc(text, form) else zone)
    except ValueError:
        raise ValueError(f"does not match time_format = {form!r}") from None


def _says_utc(text: str, form: str) -> bool:
    """`strptime` takes these marks and then forgets them."""
    return text.endswith(("UTC", "GMT")) or (form.endswith("Z") and text.endswith("Z"))


def _epoch(text: str, reading: Reading) -> int:
    if not reading.time_unit and _DATE_DIGITS(text):
        form = "%Y%m%d%H%M%S"[: len(text) - 2]
        raise ValueError(f'may be a date or an epoch time; set time_format = "{form}" or time_unit')
    number = Decimal(text.replace(",", "."))
    digits = number.adjusted() + 1 if number else 0
    unit = "s" if digits <= 11 else "ms" if digits <= 14 else "us" if digits <= 17 else "ns"
    shifted = number.scaleb(UNIT_SHIFTS[reading.time_unit or unit], _EXACT)
    return math.floor(shifted)


def _written(text: str, zone: tzinfo) -> int:
    bare = text[1:-1] if text[0] == "[" and text[-1] == "]" else text
    for form in _FORMS:
        if found := form(bare):
            return milliseconds(_moment(found.groupdict()), zone)
    if _OTHER_ISO(text):
        with suppress(ValueError):
            return milliseconds(datetime.fromisoformat(text), zone)
    if found := _DAY_OR_MONTH(text):
        day_first, month_first = (found[1].join(order) for order in (("%d", "%m"), ("%m", "%d")))
        raise ValueError(
            "does not say whether the day or the month comes first; set time_format, as in "
            f'"{day_first}{found[1]}%Y %H:%M:%S" or "{month_first}{found[1]}%Y %H:%M:%S"'
        )
    raise ValueError(_UNKNOWN)


def _moment(parts: dict[str, Any]) -> datetime:
    if parts["zone"] and parts["zone"].upper() not in ("Z", "UT", "UTC", "GMT"):
        raise ValueError(
            "has a zone's abbreviation, which can mean several; set timezone, and a time_format "
            "that spells the abbreviation out"
        )
    month, hour = parts["month"], int(parts["hour"] or 0)
    if parts["half"]:
        hour = hour % 12 + 12 * (parts["half"] in "Pp") if 1 <= hour <= 12 else -1
    second = int(parts["second"] or 0)
    try:
        zone = UTC if parts["zone"] or parts.get("utc") else None
        if parts["sign"]:
            offset = timedelta(hours=int(parts["hours"]), minutes=int(parts["minutes"] or 0))
            zone = timezone(-offset if parts["sign"] == "-" else offset)
        return datetime(
            int(parts["year"]),
            int(month) if month.isdigit() else _MONTHS.get(month.lower(), 0),
            int(parts["day"]),
            hour,
            int(parts["minute"] or 0),
            59 if second == 60 else second,  # a leap second stays in its minute
            int((parts["fraction"] or "")[:3].ljust(6, "0")),
            zone,
        )
    except ValueError:
        raise ValueError("is not on the calendar or the clock; check time_format") from None

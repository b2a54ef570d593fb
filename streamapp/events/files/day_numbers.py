"""A spreadsheet counts days from 1900. Exported bare, they pass for epoch seconds."""

from sketches.columns import Ints
from streamapp.config.reading import Reading
from streamapp.events.batch import NO_TIME

DAY_NUMBERS = (
    "reads as seconds of 1970-01-01, but looks like a spreadsheet's day numbers. Export it as "
    'dates; if they are seconds, set time_unit = "s"'
)
#: The day numbers of the years 1995 to 2050, once they are taken for seconds.
_FIRST, _LAST = 34_700_000, 54_800_000


def like_day_numbers(times: Ints, reading: Reading) -> bool:
    if reading.time_unit or reading.time_format or not _FIRST < times.max(initial=0) < _LAST:
        return False
    return bool(times[times != NO_TIME].min() > _FIRST)

"""Whether a CSV file writes one and a half as 1.5 or as 1,5."""

import re
from collections.abc import Iterable
from typing import Literal

DecimalSign = Literal[".", ","]

_POINT = re.compile(r"[-+]?[0-9]*\.[0-9]+([eE][-+]?[0-9]+)?")
_COMMA = re.compile(r"[-+]?[0-9][0-9. '\xa0\u202f]*,[0-9]+([eE][-+]?[0-9]+)?")
#: A thousand and more to some, and a little over one to others.
_EITHER = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")


def decimal_sign(cells: Iterable[str]) -> DecimalSign | None:
    """The sign that the cells prove. Without one, the decoder rejects what could be either."""
    telling = [cell for cell in cells if not _EITHER.fullmatch(cell)]
    points, commas = (any(map(form.fullmatch, telling)) for form in (_POINT, _COMMA))
    if points == commas:
        return None
    return "." if points else ","

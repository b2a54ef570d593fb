"""Whether a CSV file writes one and a half as 1.5 or as 1,5."""

import re
from collections.abc import Collection, Iterable, Sequence
from typing import Literal

from streamapp.errors import ConfigError
from streamapp.events.formats.csv_lines import folded

_POINT = re.compile(r"[-+]?[0-9]*\.[0-9]+([eE][-+]?[0-9]+)?")
_COMMA = re.compile(r"[-+]?[0-9][0-9. '\xa0\u202f]*,[0-9]+([eE][-+]?[0-9]+)?")
#: A thousand and more to some, and a little over one to others.
_EITHER = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")


def decimal_sign(
    rows: Iterable[Sequence[str]], columns: Sequence[str], numbers: Collection[str], name: str
) -> Literal[","] | None:
    """For a file with semicolons or tabs. `numbers` are the fields that are read as numbers.

    Raises ConfigError if one of those can be read either way, and no other cell settles it.
    """
    cells = [(column, cell) for row in rows for column, cell in zip(columns, row, strict=False)]
    plain = [cell for _, cell in cells if not _EITHER.fullmatch(cell)]
    if any(map(_POINT.fullmatch, plain)):
        return None
    if any(map(_COMMA.fullmatch, plain)):
        return ","
    wanted = set(map(folded, numbers))
    for column, cell in cells:
        if folded(column) in wanted and _EITHER.fullmatch(cell):
            raise ConfigError(
                f"{name}: {column} is {cell}, which may have thousands or decimals. Say which "
                'sign marks decimals: decimal = "," or decimal = "." in the job'
            )
    return None

"""JSON that is not one record a line: arrays, and objects printed over several lines.

Only the edges of the records are found here. Whether each is valid is for the decoder to say.
"""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from sketches.columns import Ints
from streamapp.errors import StreamappError
from streamapp.events.batch import Records
from streamapp.events.files.lines import records_at

_SIGNS = np.zeros(256, bool)
_SIGNS[list(b'"{}[],')] = True


def document_records(blocks: Iterator[bytes], longest: int, name: str) -> Iterator[Records]:
    """Raises StreamappError where the records' edges are lost, for no later one can be found."""
    rest, line, open_arrays = b"", 1, 0
    for block in chain(blocks, [None]):
        data = rest + (b"," if block is None else block)
        text = np.frombuffer(data, np.uint8)
        cuts, stray = _cuts(data)
        newlines = np.flatnonzero(text == ord("\n"))
        if stray is not None:
            at = line + np.searchsorted(newlines, stray)
            raise StreamappError(f"{name}:{at}: this '}}' closes nothing, so the JSON is damaged")
        signs = text[cuts]
        open_arrays += int((signs == ord("[")).sum() - (signs == ord("]")).sum())

        # A record runs from one cut to the next, less white space. A brace is part of it.
        solid = np.flatnonzero(text > ord(" "))
        starts = solid[np.searchsorted(solid, np.concatenate(([0], cuts + 1))[:-1])]
        ends = cuts + (signs == ord("}"))
        starts, ends = starts[starts < ends], ends[starts < ends]
        yield records_at(data, starts, ends, line + np.searchsorted(newlines, starts))

        rest = data[cuts[-1] + 1 if len(cuts) else 0 :].lstrip()
        line += len(newlines) - rest.count(b"\n")
        if len(rest) > 4 * longest:
            raise StreamappError(
                f"{name}:{line}: the record that starts here is far over limits.record_bytes, or "
                "lacks a closing quote or brace. If it wraps the events, take them out first, "
                "as with jq -c '.events[]'"
            )
    if rest or open_arrays > 0:
        raise StreamappError(
            f"{name}:{line}: the JSON is cut off, or a closing quote or bracket is missing here"
        )


def _cuts(data: bytes) -> tuple[Ints, int | None]:
    """Each `[`, `]` and `,` outside all objects, and each `}` that ends an outermost one.

    Also the place of the first `}` too many, if any.
    """
    text = np.frombuffer(data.replace(b"\\\\", b"__").replace(b'\\"', b"__"), np.uint8)
    places = np.flatnonzero(_SIGNS[text])
    quotes = text[places] == ord('"')
    places = places[~quotes & (np.cumsum(quotes) % 2 == 0)]
    signs = text[places]
    depths = np.cumsum((signs == ord("{")).astype(np.int64) - (signs == ord("}")))
    strays = places[depths < 0]
    return places[depths == 0], int(strays[0]) if len(strays) else None

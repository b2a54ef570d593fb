from collections.abc import Sequence

from sketches.columns import Ints, Texts

def write_values(
    keys: Texts,
    windows: Texts,
    events: Ints,
    reports: Sequence[Texts],
    pieces: Sequence[bytes],
    fields: int,
) -> list[bytes]:
    """For each row: a piece before each field of its key, before its events and each report."""

def write_keys(
    keys: Texts, windows: Texts, pieces: Sequence[bytes], order: Sequence[int]
) -> list[bytes]:
    """For each row: its key's fields as JSON, in this order, with pieces before and after each."""

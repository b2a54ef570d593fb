"""Streams of positive integers, and the two ways in which a sketch takes one."""

from functools import cache

import numpy as np

from tests.sketches.cases import update_many

SHAPES = ("uniform", "zipf", "unfavourable")


@cache
def stream(shape: str, length: int, universe: int) -> list[int]:
    random = np.random.default_rng(length)
    if shape == "uniform":
        return random.integers(1, universe + 1, length).tolist()
    chances = np.arange(1, universe + 1) ** -1.1
    items = random.choice(universe, length, p=chances / chances.sum()) + 1
    if shape == "zipf":
        return items.tolist()
    # Sorted runs: half of the heavy items first, to be worn down, and the others after all the
    # light ones, when a table is full. No two of 16 parts look alike.
    return [
        *np.sort(items[items % 2 == 1]).tolist(),
        *np.sort(items[items % 2 == 0])[::-1].tolist(),
    ]


def sketched(make, items: list, parts: int):
    """`make` takes the part's number. Parts travel as bytes, and are merged in pairs."""
    pieces = [make(part) for part in range(parts)]
    for part, piece in enumerate(pieces):
        update_many(piece, items[part * len(items) // parts : (part + 1) * len(items) // parts])
    while len(pieces) > 1:
        first, second, *pieces = pieces
        first.merge(second.copy())
        pieces.append(first)
    return pieces[0]

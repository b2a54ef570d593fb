"""Computes each value once for a batch, with as few queries as their order allows."""

from collections.abc import Callable, Iterable, Sequence
from functools import cache

import numpy as np

from sketches.columns import Ints, Texts
from streamapp.config.reading import Reading
from streamapp.events.columns import UNUSABLE
from streamapp.events.computing.functions import functions_for
from streamapp.sql.steps import Call, Query, Source, Value, within


class Computer:
    """Raises ConfigError if a lookup cannot be read."""

    def __init__(self, values: Iterable[Value], reading: Reading) -> None:
        steps = list(dict.fromkeys(step for value in values for step in within(value)))
        self._functions = functions_for([step for step in steps if isinstance(step, Call)])
        rounds: dict[int, list[Query]] = {}
        for step in steps:
            if isinstance(step, Query):
                rounds.setdefault(_depth(step), []).append(step)
        if rounds:
            from streamapp.events.computing.queries import Queries

            made = [Queries(queries, reading) for queries in rounds.values()]
            self._rounds = {query: each for each in made for query in each.queries}

    def over(self, field: Callable[[Source], Texts], near: Ints) -> Callable[[Value], Texts]:
        """What gives each value's column. `near` has a time for each row: see `times_of`."""
        known: dict[Value, Texts] = {}

        def column(value: Value) -> Texts:
            if not isinstance(value, Query | Call):
                return field(value)
            if value in known:
                return known[value]
            if isinstance(value, Call):
                operands = list(map(column, value.operands))
                known[value] = _tainted(self._functions[value](*operands), operands)
                return known[value]
            queries = self._rounds[value]
            for query, result in zip(queries.queries, queries.run(column, near), strict=True):
                read = [column(each.value) for each in query.inputs if each.form != "presence"]
                known[query] = _tainted(result, read)
            return known[value]

        return column


@cache
def _depth(value: Value) -> int:
    """How many queries must run, one after the other, to give it."""
    if not isinstance(value, Query | Call):
        return 0
    return max(map(_depth, value.operands), default=0) + isinstance(value, Query)


def _tainted(result: Texts, operands: Sequence[Texts]) -> Texts:
    """A null that comes of an object or a list must not pass for an ordinary one."""
    for operand in operands:
        if operand.lengths.min(initial=0) == UNUSABLE:
            bad = (operand.lengths == UNUSABLE) & (result.lengths <= 0)
            result = result._replace(lengths=np.where(bad, np.int32(UNUSABLE), result.lengths))
    return result

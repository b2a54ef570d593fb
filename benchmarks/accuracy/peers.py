"""Our distinct counters beside those of Apache DataSketches, each merged from parts."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import datasketches as ds
import numpy as np
from matplotlib.figure import Figure

import sketches as sk

_PARTS = 4
#: For each number of values, its trials as a multiple of `--trials`: for ours, and for theirs.
_SIZES = {1_000: (400, 400), 10_000: (100, 40), 300_000: (40, 3), 1_000_000: (30, 1.5)}
_PLOTTED = 50_000
#: Takes the binary logarithm of its size, and the values. Gives the estimate and the bytes.
Counter = Callable[[int, range], tuple[float, int]]


class Measured(NamedTuple):
    #: The mean of the squares of the relative errors, and the standard error of that mean.
    variance: float
    doubt: float
    size: float


def _ours(make: Callable[[int], sk.Sketch]) -> Counter:
    def count(size: int, values: range) -> tuple[float, int]:
        whole = make(size)
        for part in range(_PARTS):
            (piece := whole.empty()).update_many(list(values[part::_PARTS]))
            whole.merge(piece)
        return whole.estimate().value, len(whole.to_bytes())

    return count


def _united(make: Callable, union: object, values: range) -> object:
    for part in range(_PARTS):
        update = (piece := make()).update
        for value in values[part::_PARTS]:
            update(value)
        union.update(piece)
    return union


def _hll(size: int, values: range) -> tuple[float, int]:
    whole = _united(lambda: ds.hll_sketch(size), ds.hll_union(size), values).get_result(ds.HLL_4)
    return whole.get_estimate(), len(whole.serialize_compact())


def _cpc(size: int, values: range) -> tuple[float, int]:
    whole = _united(lambda: ds.cpc_sketch(size), ds.cpc_union(size), values).get_result()
    return whole.get_estimate(), len(whole.serialize())


def _theta(size: int, values: range) -> tuple[float, int]:
    whole = _united(lambda: ds.update_theta_sketch(size), ds.theta_union(size), values).get_result()
    return whole.get_estimate(), len(whole.serialize(compress=True))


_pcsa = _ours(lambda size: sk.PCSA(rows=2**size))
COUNTERS = {
    "PCSA": _pcsa,
    "HyperLogLog": _ours(lambda size: sk.HyperLogLog(precision=size)),
    "KMV": _ours(lambda size: sk.KMV(k=2**size)),
    "DataSketches CPC": _cpc,
    "DataSketches HLL": _hll,
    "DataSketches Theta": _theta,
}


def measure(counter: Counter, size: int, values: int, trials: int) -> Measured:
    """Each trial has values of its own."""
    found = [counter(size, range(n * values, (n + 1) * values)) for n in range(trials)]
    estimates, sizes = np.array(found).T
    squares = (estimates / values - 1) ** 2
    return Measured(squares.mean(), squares.std() / trials**0.5, sizes.mean())


def plot(trials: int, sizes: Sequence[int] = (8, 10, 12)) -> Figure:
    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.subplots()
    for (name, counter), marker in zip(COUNTERS.items(), "osDosD", strict=True):
        found = [measure(counter, size, _PLOTTED, 3 * trials) for size in sizes]
        points = [each.size for each in found], [100 * each.variance**0.5 for each in found]
        axes.loglog(
            *points, "--" if "Data" in name else "-", marker=marker, markersize=4, label=name
        )
    axes.set(xlabel="serialised bytes", ylabel="root mean square error, %")
    axes.set_title(f"Distinct counters on {_PLOTTED:,} values, after merging")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(lambda value, _: f"{value:,g}")
    axes.yaxis.set_minor_formatter(lambda value, _: f"{value:g}")
    axes.grid(which="both", alpha=0.25)
    axes.legend(frameon=False, fontsize="small")
    return figure


def table(trials: int) -> Iterator[str]:
    """Bits times relative variance, with its standard error. Both have 2,048 rows."""
    yield "| values | PCSA | DataSketches CPC | PCSA's bytes | CPC's bytes |"
    yield "| --- | --- | --- | --- | --- |"
    for values, times in _SIZES.items():
        both = [
            measure(counter, 11, values, int(trials * n))
            for counter, n in zip((_pcsa, _cpc), times, strict=True)
        ]
        costs = (f"{8 * m.size * m.variance:.3f} ± {8 * m.size * m.doubt:.3f}" for m in both)
        yield f"| {values:,} | {' | '.join(costs)} | {' | '.join(f'{m.size:,.0f}' for m in both)} |"

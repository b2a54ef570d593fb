"""`python -m benchmarks.accuracy`."""

import io
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import click
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter
from PIL import Image

import sketches as sk
from benchmarks.accuracy import peers
from benchmarks.accuracy.families import CONFIDENCE, FAMILIES, Family, Series, different, merged

_DOCS = Path(__file__).parents[2] / "docs/accuracy"


class Point(NamedTuple):
    bound: float
    measured: float
    size: float


def measure(family: Family, series: Series, error: float, trials: int) -> Point:
    """The error that 95 % of the answers stay within. A Bloom filter's bound is on the mean."""
    errors, bounds, sizes = [], [], []
    for seed in range(trials):
        sketch = merged(series, error, seed, family.items())
        errors += family.errors(sketch)
        bounds.append(series.bound(sketch, error))
        sizes.append(len(sketch.to_bytes()))
    on_mean = isinstance(sketch, sk.BloomFilter)
    measured = np.mean(errors) if on_mean else np.quantile(errors, CONFIDENCE)
    return Point(float(np.median(bounds)), float(measured), float(np.mean(sizes)))


def draw(family: Family, points: dict[str, list[Point]], path: Path) -> None:
    figure = Figure(figsize=(9.5, 3.4), layout="constrained")
    by_bound, by_size = figure.subplots(1, 2, sharey=True)
    for (name, found), marker in zip(points.items(), "osD^vPX", strict=False):
        bounds, measured, sizes = zip(*found, strict=True)
        by_bound.loglog(bounds, measured, marker=marker, markersize=4, label=name)
        by_size.loglog(sizes, measured, marker=marker, markersize=4)
    bounds = [point.bound for found in points.values() for point in found]
    ends = [min(bounds) / 1.5, max(bounds) * 1.5]
    by_bound.loglog(ends, ends, "--", color="grey", label="at the bound")
    by_bound.set(xlabel="bound", ylabel=f"measured {family.unit}")
    by_size.set(xlabel="serialised bytes")
    for axes in (by_bound, by_size):
        axes.grid(which="both", alpha=0.25)
        for axis, (low, high) in ((axes.xaxis, axes.get_xlim()), (axes.yaxis, axes.get_ylim())):
            if high > 1e5 * low:
                axis.set_major_locator(LogLocator(base=100))
            axis.set_major_formatter(lambda value, _: f"{value:,g}")
            axis.set_minor_formatter(NullFormatter() if high > 100 * low else _some_ticks)
    figure.suptitle(family.title)
    figure.legend(loc="outside right center", frameon=False, fontsize="small")
    save(figure, path)


def save(figure: Figure, path: Path) -> None:
    figure.savefig(image := io.BytesIO(), dpi=90)
    Image.open(image).convert("RGB").quantize(64, Image.Quantize.FASTOCTREE).save(
        path, optimize=True
    )


def _some_ticks(value: float, _: int) -> str:
    return f"{value:,g}" if f"{value:e}"[0] in "25" else ""


def ams_table(trials: int) -> Iterator[str]:
    """The estimate is a power of two, so the true counts are spread over an octave."""
    yield "| copies | confidence | c | c′ | measured c | measured c′ | outside the bounds |"
    yield "| --- | --- | --- | --- | --- | --- | --- |"
    for copies in (1, 9, 31):
        ratios = np.zeros(trials)
        for seed in range(trials):
            sketch, count = (
                sk.AmsDistinct(copies=copies, seed=seed),
                int(512 * 2 ** (seed / trials)),
            )
            sketch.update_many(different(1024)[:count])
            ratios[seed] = sketch.estimate().value / count
        for confidence in (0.5, 0.9, 0.95, 0.99):
            above, below = sk.AmsDistinct(confidence, copies=copies).factors()
            low, high = np.quantile(ratios, [(1 - confidence) / 2, (1 + confidence) / 2])
            outside = np.mean((ratios > above) | (ratios < 1 / below))
            factors = " | ".join(f"{each:.1f}" for each in (above, below, high, 1 / low))
            yield f"| {copies} | {confidence} | {factors} | {outside:.1%} |"


@click.command()
@click.argument("names", nargs=-1, type=click.Choice([*FAMILIES, "ams", "peers"]))
@click.option("--trials", default=100, show_default=True, type=click.IntRange(2))
@click.option("--out", type=Path, default=_DOCS, help="Where the plots go.")
def main(names: tuple[str, ...], trials: int, out: Path) -> None:
    """Plot each family's errors, and print the figures as Markdown. Every trial is seeded."""
    out.mkdir(parents=True, exist_ok=True)
    for name in names or [*FAMILIES, "ams", "peers"]:
        if name == "ams":
            click.echo("\n".join(ams_table(30 * trials)))
            continue
        if name == "peers":
            save(peers.plot(trials), out / "peers.png")
            click.echo("\n".join(peers.table(trials)))
            continue
        family, points = FAMILIES[name], {}
        click.echo(f"| {name} | bound | measured | bytes |\n| --- | --- | --- | --- |")
        for series in family.series:
            points[series.name] = [measure(family, series, e, trials) for e in series.errors]
            for bound, measured, size in points[series.name]:
                click.echo(f"| {series.name} | {bound:.2g} | {measured:.2g} | {size:,.0f} |")
        draw(family, points, out / f"{name}.png")
        click.echo()


if __name__ == "__main__":
    main()

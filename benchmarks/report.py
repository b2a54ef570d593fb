"""Results as Markdown tables and as a chart: `python -m benchmarks.report`."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import click

from benchmarks import results
from benchmarks.targets import SPEED

RESULTS = Path("build/benchmarks.json")
_COLUMNS = {
    "cpu_seconds": "CPU s",
    "wall_seconds": "wall s",
    "peak_mb": "peak MB",
    "startup_cpu_seconds": "start-up CPU s",
    "input_bytes": "input B/event",
    "shuffle_bytes": "shuffle B/event",
    "changelog_bytes": "changelog B/event",
    "snapshot_bytes": "snapshot B/event",
}


def number(value: float | None) -> str:
    return "" if value is None else f"{value:,.0f}" if value >= 99.5 else f"{value:.3g}"


def markdown(suites: Mapping[str, dict]) -> str:
    cases = [
        [name, number(case["events"]), str(len(case["runs"]))]
        + [_speed(case)]
        + [number(case["median"].get(figure) or None) for figure in _COLUMNS]
        for name, case in _cases(suites).items()
    ]
    verdicts = {None: "", True: "met", False: "**missed**"}
    targets = [
        [name, t["measure"], _result(t), t["target"] or "", verdicts[t["met"]]]
        for name, suite in suites.items()
        for t in suite["targets"]
    ]
    setups = sorted({f"{suite['machine']}; {suite['broker']}." for suite in suites.values()})
    tables = [
        _table(["case", "events", "runs", "events per CPU s", *_COLUMNS.values()], cases),
        _table(["suite", "measure", "result", "target", ""], targets),
    ]
    return "\n\n".join(tables + setups)


def _speed(case: dict) -> str:
    if "cap" not in case:
        return number(case["median"].get(SPEED))
    bound = f"; under {number(case['fastest_possible'])}" if case["fastest_possible"] else ""
    return f"**capped at {case['cap']}**{bound}"


def _result(target: dict) -> str:
    if target["value"] is None:
        return "no peer finished"
    spread = " ({} to {})".format(*map(number, target["range"])) if target.get("range") else ""
    return number(target["value"]) + target["unit"] + spread


def _cases(suites: Mapping[str, dict]) -> dict[str, dict]:
    """Of a case that several suites have, the latest result."""
    in_time = sorted(suites.values(), key=lambda suite: suite["at"])
    return {name: case for suite in in_time for name, case in suite["cases"].items()}


def _table(head: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    widths = [max(3, *map(len, column)) for column in zip(head, *rows, strict=True)]
    lines = [head, ["-" * width for width in widths], *rows]
    return "\n".join(f"| {' | '.join(map(str.ljust, line, widths))} |" for line in lines)


def draw(suites: Mapping[str, dict], path: Path) -> None:
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    cases = {name: case for name, case in _cases(suites).items() if SPEED in case["median"]}
    peers = {name for name, case in cases.items() if case.get("peer")}
    panels = {
        title: {name: case["median"] for name, case in cases.items() if (name in peers) == theirs}
        for title, theirs in (("The worker", False), ("The peers", True))
    }
    panels = {title: bars for title, bars in panels.items() if bars}
    heights = [len(bars) + 1 for bars in panels.values()]
    figure = Figure(figsize=(8.5, 0.6 + 0.3 * sum(heights)), layout="constrained")
    grid = figure.subplots(len(panels), squeeze=False, sharex=True, height_ratios=heights)
    for axes, (title, bars) in zip(grid[:, 0], panels.items(), strict=True):
        names = sorted(bars, key=lambda name: bars[name][SPEED])
        speeds = [bars[name][SPEED] for name in names]
        colours = ["#9aa3ad" if name in peers else "#1f6fb5" for name in names]
        labels = [f"{number(bars[n][SPEED])}  ({bars[n]['peak_mb']:,.0f} MB)" for n in names]
        axes.bar_label(axes.barh(names, speeds, color=colours), labels, padding=4, fontsize=9)
        axes.set_title(title, loc="left", fontsize=11, fontweight="bold")
        axes.margins(x=0.3)
        axes.xaxis.set_major_formatter("{x:,.0f}")
        axes.xaxis.get_major_locator().set_params(nbins=5)
        axes.spines[["top", "right"]].set_visible(False)
    axes.set_xlabel("events per CPU second (and peak memory)")
    with rc_context({"svg.hashsalt": "chart"}):  # the same results give the same file
        figure.savefig(path, dpi=130, metadata={"Date": None})


@click.command()
@click.option("--results", "source", type=click.Path(exists=True, path_type=Path), default=RESULTS)
@click.option("--chart", type=click.Path(path_type=Path), help="Draw it to this .png or .svg file.")
def report(source: Path, chart: Path | None) -> None:
    """Print every suite's latest results."""
    suites = results.load(source)
    click.echo(markdown(suites))
    if chart:
        draw(suites, chart)


if __name__ == "__main__":
    report()

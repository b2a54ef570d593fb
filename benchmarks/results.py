"""The results file: for each suite, its latest runs, their medians, and how the targets fared."""

import json
import os
import platform
from collections.abc import Collection, Mapping
from datetime import UTC, datetime
from pathlib import Path
from statistics import median

import psutil

from benchmarks.targets import SPEED, Case, Target, cases_of
from benchmarks.trials.peers import Capped
from benchmarks.trials.trial import Figures


def summarise(
    targets: list[Target],
    runs: Mapping[Case, list[Figures]],
    capped: Mapping[Case, Capped],
    broker: str,
) -> dict:
    cases, medians = {}, {}
    for case in cases_of(targets):
        found = [] if case in capped else runs[case]
        medians[case] = {name: median(run[name] for run in found) for name in (found or [{}])[0]}
        cases[case.name] = {
            "events": case.workload.stream.count,
            "peer": case.peer,
            "median": medians[case],
            "runs": found,
        }
        if cap := capped.get(case):
            cases[case.name] |= {"cap": str(cap), "fastest_possible": cap.fastest_possible}
            medians[case] = {SPEED: cap.fastest_possible} if cap.fastest_possible else {}
    return {
        "at": datetime.now(UTC).isoformat(timespec="seconds"),
        "machine": _machine(),
        "broker": broker,
        "cases": cases,
        "targets": [_judge(target, runs, medians) for target in targets],
    }


def _judge(
    target: Target, runs: Mapping[Case, list[Figures]], medians: Mapping[Case, Figures]
) -> dict:
    value, spread, base = medians[target.case][target.figure], None, None
    if target.paired:
        # Until a round is over, the first case may be a run ahead.
        pairs = zip(runs[target.case], runs[target.against[0]], strict=False)
        ratios = [ours[target.figure] / theirs[target.figure] for ours, theirs in pairs]
        value, spread = median(ratios), [min(ratios), max(ratios)]
    elif target.against:
        base = _base(target, medians)
        value = value / medians[base][target.figure] if base else None
    met = None
    if target.bound and value is not None:
        met = value >= target.limit if target.bound == "at least" else value <= target.limit
    unit = "×" if target.against else ""
    return {
        "measure": target.words + (f" ({base.name})" if base and len(target.against) > 1 else ""),
        "value": value,
        "range": spread,
        "unit": unit,
        "target": target.bound and f"{target.bound} {target.limit:g}{unit}",
        "met": met,
    }


def _base(target: Target, medians: Mapping[Case, Figures]) -> Case | None:
    """A peer that ran out of time counts at its fastest possible, and one out of memory not."""
    speeds = {
        case: medians[case][SPEED] for case in target.against if target.figure in medians[case]
    }
    enough = target.keeps * max(speeds.values(), default=0)
    return next((case for case, speed in speeds.items() if speed >= enough), None)


def _machine() -> str:
    processor, info = platform.machine(), Path("/proc/cpuinfo")
    for line in info.read_text().splitlines() if info.exists() else ():
        if line.startswith("model name"):
            processor = line.partition(":")[2].strip()
    memory = psutil.virtual_memory().total / 2**30
    software = f"{platform.system()}, Python {platform.python_version()}"
    return f"{os.cpu_count()} cores of {processor}, {memory:.0f} GB, {software}"


def load(path: Path) -> dict[str, dict]:
    return json.loads(path.read_text()) if path.exists() else {}


def store(path: Path, suites: Mapping[str, dict], dropped: Collection[str] = ()) -> None:
    """The other suites in the file stay."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(".draft")
    kept = {name: suite for name, suite in load(path).items() if name not in dropped}
    draft.write_text(json.dumps(kept | dict(suites), indent=1))
    draft.replace(path)

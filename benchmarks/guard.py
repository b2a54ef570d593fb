"""Targets that compare the checkout's worker with that of another commit."""

from benchmarks.targets import SPEED, Target
from benchmarks.trials import worker
from tests.support.releases import FIRST_RELEASE, Release

#: How many times as fast as the first release each shape must be.
_GAINS = {
    "standard": 1.3,
    "wide": 3,
    "long-tail": 4,
    "hopping": 2,
    "small-batches": 2,
    "edits": 2.5,
    "million-keys": 6,
    "tenth-bad": 1.4,
    "worst": 4,
}
#: The suites whose jobs the first release cannot run.
_LATER = ("sql", "unnest", "nested-json", "nginx", "lookup", "rules", "rollups", "pcsa", "secret")


def against(release: Release, suite: str, targets: list[Target]) -> list[Target]:
    """One for each case of the suite in which a plain worker reads a backlog."""
    is_first = release.commit == FIRST_RELEASE
    if is_first and suite in _LATER:
        return []
    gain = _GAINS.get(suite, 1) if is_first else 1
    return [
        Target(
            f"{case.name}: speed against {release.commit}",
            case,
            SPEED,
            (case._replace(name=f"{case.name}, at {release.commit}", release=release),),
            "at least",
            gain,
            paired=True,
        )
        for case in dict.fromkeys(target.case for target in targets)
        if case.measure is worker.backlog
    ]

"""The `streamapp` command, with its fetches from the source held back until the gate opens.

Otherwise the first tasks would work through events while the last ones start, off the meter.
"""

import asyncio

from benchmarks.programs.gate import GATE, SOURCE
from streamapp.cli import main
from streamapp.kafka.internals.fetcher import Fetcher

_fetch = Fetcher.fetch


async def _fetch_after_gate(self, topic, *arguments, **options):
    if topic == SOURCE:
        while not GATE.exists():
            await asyncio.sleep(0.02)
        Fetcher.fetch = _fetch
    return await _fetch(self, topic, *arguments, **options)


def hold_at_gate() -> None:
    Fetcher.fetch = _fetch_after_gate


if __name__ == "__main__":
    hold_at_gate()
    main()

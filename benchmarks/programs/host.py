"""A Faust app with the benchmark's job installed. Each tenth of a second it prints how it fares.

With BENCH_BUSY, an agent of its own reads the source too, as fast as Faust can.
"""

import asyncio
import os
import time

import faust

import streamapp
from benchmarks.programs.gate import APP, DIRECTORY, KAFKA, SOURCE
from benchmarks.programs.worker import hold_at_gate

_BEAT_SECONDS = 0.005

app = faust.App(f"{APP}-host", broker=f"kafka://{KAFKA}", datadir=str(DIRECTORY / "host"))
streamapp.install(app, DIRECTORY / "bench.toml")
events = 0


async def count(stream: faust.Stream) -> None:
    global events
    async for _ in stream:
        events += 1


@app.task
async def report() -> None:
    while True:
        stall, until = 0.0, time.monotonic() + 0.1
        while (before := time.monotonic()) < until:
            await asyncio.sleep(_BEAT_SECONDS)
            stall = max(stall, time.monotonic() - before - _BEAT_SECONDS)
        print(f"host at {time.monotonic():.3f}: {events} events, stall {stall:.4f}")


if __name__ == "__main__":
    if os.environ.get("BENCH_BUSY"):
        app.agent(app.topic(SOURCE))(count)
    hold_at_gate()
    app.main()

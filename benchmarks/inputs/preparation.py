"""Gets workloads ready to run. Their topics and exact results are made once, and then reused."""

import multiprocessing
import os
from collections.abc import Collection
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from pathlib import Path

import msgspec

from benchmarks.inputs import topics
from benchmarks.inputs.workload import Exact, Stream, Workload, exact_results, fingerprint

_KEPT = Path(__file__).resolve().parents[2] / "build/exact-results"


def prepare(
    bootstrap: str, written: Collection[Workload], live: Collection[Workload] = ()
) -> dict[Workload, Exact]:
    """Makes what is missing, on all cores. A `live` workload needs no topic."""
    wanted = dict.fromkeys([*written, *live])
    unwritten = [each for each in written if not topics.is_written(bootstrap, each)]
    missing = [*unwritten, *(each for each in wanted if not _path(each).exists())]
    streams = sorted({each.stream for each in missing}, key=lambda stream: -stream.count)
    with processes(min(os.cpu_count() or 1, 4)) as pool:
        jobs = [pool.submit(_make, bootstrap, stream, unwritten, missing) for stream in streams]
        for job in jobs:
            job.result()
    load = cache(lambda path: msgspec.msgpack.decode(path.read_bytes(), type=Exact))
    return {each: load(_path(each)) for each in wanted}


def processes(count: int) -> ProcessPoolExecutor:
    return ProcessPoolExecutor(count, multiprocessing.get_context("spawn"))


def _path(workload: Workload) -> Path:
    return _KEPT / f"{fingerprint(workload.stream, workload.size, workload.step)}.msgpack"


def _make(
    bootstrap: str, stream: Stream, unwritten: list[Workload], missing: list[Workload]
) -> None:
    events = stream.generate()
    for workload in (each for each in missing if each.stream == stream):
        if workload in unwritten and not topics.is_written(bootstrap, workload):
            topics.write(bootstrap, workload, events)
        if not (path := _path(workload)).exists():
            _KEPT.mkdir(parents=True, exist_ok=True)
            draft = path.with_suffix(f".{os.getpid()}")
            draft.write_bytes(msgspec.msgpack.encode(exact_results(workload, events)))
            draft.replace(path)

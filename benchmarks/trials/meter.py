"""CPU time and peak memory, open files and threads of whole process trees."""

import math
import shlex
import signal
import subprocess
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Literal, NamedTuple

import psutil

from benchmarks.trials.jvm import compiler_cpu


class Caps(NamedTuple):
    """On the resident size, and on the time by the clock."""

    mb: float = math.inf
    seconds: float = math.inf


class Meter:
    """Measures its `with` block, and kills the processes if they pass a cap.

    `attach` is a command to run meanwhile, such as a profiler.
    """

    def __init__(
        self, pids: Sequence[int], attach: str | None = None, caps: Caps | None = None
    ) -> None:
        self._roots = [psutil.Process(pid) for pid in pids]
        self._attach = attach and shlex.split(attach.replace("{pid}", str(pids[0])))
        self._caps = caps or Caps()
        self._ended = threading.Event()
        self._sampler = threading.Thread(target=self._sample, daemon=True)
        #: The tree's resident size in bytes, at each sample.
        self.resident: list[int] = []
        self.peak_files = self.peak_threads = 0
        #: The cap at which it killed them.
        self.hit: Literal["memory", "time"] | None = None
        self.cpu = 0.0

    def __enter__(self) -> "Meter":
        self._attached = self._attach and subprocess.Popen(self._attach)
        #: The CPU seconds used before the block.
        self.earlier_cpu = self._cpu()
        self.began = time.monotonic()
        self._sampler.start()
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        self._ended.set()
        self._sampler.join()
        if not (failure or self.hit):
            self.cpu = self._cpu() - self.earlier_cpu
        if self._attached:
            self._attached.send_signal(signal.SIGINT)
            self._attached.wait()

    @property
    def peak_bytes(self) -> int:
        return max(self.resident, default=0)

    def _tree(self) -> list[psutil.Process]:
        return [each for root in self._roots for each in (root, *root.children(recursive=True))]

    def _cpu(self) -> float:
        """User and system time, with that of the children that have ended.

        A JVM's compiling is left out, since in a job that runs for days it comes to nothing.
        """
        return sum(sum(each.cpu_times()[:4]) - compiler_cpu(each) for each in self._tree())

    def _sample(self) -> None:
        while not self.hit and not self._ended.wait(0.001):
            with suppress(psutil.NoSuchProcess, psutil.AccessDenied):
                tree = self._tree()  # slow to list, so once for many samples
                for sample in range(50):
                    self.resident.append(sum(each.memory_info().rss for each in tree))
                    if sample % 5 == 0:
                        self._count_handles(tree)
                    self._enforce_caps(tree)
                    if self.hit or self._ended.wait(0.02):
                        return

    def _count_handles(self, tree: list[psutil.Process]) -> None:
        self.peak_files = max(self.peak_files, sum(each.num_fds() for each in tree))
        self.peak_threads = max(self.peak_threads, sum(each.num_threads() for each in tree))

    def _enforce_caps(self, tree: list[psutil.Process]) -> None:
        too_large = self.resident[-1] > self._caps.mb * 2**20
        if too_large or time.monotonic() - self.began > self._caps.seconds:
            self.cpu = self._cpu() - self.earlier_cpu
            self.hit = "memory" if too_large else "time"
            for each in tree:
                with suppress(psutil.NoSuchProcess):
                    each.kill()

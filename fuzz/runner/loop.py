"""Runs in the sanitized copy: `TARGET INPUT SECONDS SEED`. With no seconds it replays INPUT."""

import ctypes
import faulthandler
import importlib
import os
import signal
import sys
import time
from pathlib import Path
from random import Random

from fuzz.runner.mutate import mutated

_HANG_SECONDS = 60


def fuzz(target, current: Path, seconds: float, random: Random) -> None:
    new_coverage = ctypes.CDLL(None).new_coverage
    file = os.open(current, os.O_WRONLY | os.O_CREAT)

    def finds_more(data: bytes) -> bool:
        os.pwrite(file, data, 0)  # first, since a crash leaves no chance to save it
        os.ftruncate(file, len(data))
        signal.alarm(_HANG_SECONDS)
        target.one_input(data)
        return new_coverage() > 0

    seeds = list(target.seeds())
    for seed in seeds:
        finds_more(seed)
    corpus, runs, end = list(seeds), 0, time.monotonic() + seconds
    while time.monotonic() < end:
        data = mutated(corpus if runs % 4 else seeds, random)
        if finds_more(data):
            corpus.append(data)
        runs += 1
    signal.alarm(0)
    print(f"{runs:,} inputs; {len(corpus) - len(seeds):,} reached new code in the kernels")


if __name__ == "__main__":
    faulthandler.register(signal.SIGALRM, chain=True)
    module = importlib.import_module(f"fuzz.{sys.argv[1]}")
    for name, loaded in list(sys.modules.items()):
        ours = name.startswith(("sketches", "streamapp")) and getattr(loaded, "__file__", None)
        if ours and not Path(ours).resolve().is_relative_to(Path.cwd()):
            sys.exit(f"{name} is not the sanitized copy, but {ours}")
    if len(sys.argv) == 3:
        module.one_input(Path(sys.argv[2]).read_bytes())
    else:
        fuzz(module, Path(sys.argv[2]), float(sys.argv[3]), Random(int(sys.argv[4])))

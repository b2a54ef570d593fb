"""What the harness tells a program, and the gate at which it waits once it has started."""

import os
import time
from pathlib import Path

KAFKA, APP, SOURCE = (os.environ[f"BENCH_{name}"] for name in ("KAFKA", "APP", "SOURCE"))
DIRECTORY = Path(os.environ["BENCH_DIRECTORY"])
GATE = DIRECTORY / "gate"


def wait_at_gate() -> None:
    print("at the gate", flush=True)
    while not GATE.exists():
        time.sleep(0.005)

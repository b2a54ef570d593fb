"""The kernels' tests once more, without the processor's own vector instructions."""

import os
import subprocess
import sys
from pathlib import Path

FILES = ["events/test_kernels.py", "events/test_line_kernels.py", "kafka/test_record_batches.py"]


def test_the_portable_kernels_pass_the_same_tests():
    tests = Path(__file__).parents[1]
    command = [sys.executable, "-m", "pytest", "-q", *(str(tests / name) for name in FILES)]
    command += ["-k", "not mutated and not any_lists"]  # the slowest
    done = subprocess.run(
        command, env=os.environ | {"STREAMAPP_VECTORS": "off"}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout[-3000:]

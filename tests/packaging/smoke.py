"""Checks the installed package: its kernels, its data files and the demo. It needs no pytest."""

import subprocess
import sys
import tempfile
import threading
from pathlib import Path
from signal import SIGINT
from urllib.request import urlopen

WANTED = ("snapshot ", "ALERT bot-attack", "ALERT user-surge")


def check_demo(command: Path, directory: str) -> None:
    missing, address = set(WANTED), None
    with subprocess.Popen(
        [command, "demo", "--port", "0"], cwd=directory, stdout=subprocess.PIPE, text=True
    ) as demo:
        timer = threading.Timer(120, demo.terminate)
        timer.start()
        try:
            for line in demo.stdout:
                if line.startswith("Dashboard: "):
                    address = line.split()[1]
                missing -= {start for start in missing if line.startswith(start)}
                if not missing:
                    break
            assert not missing, f"the demo did not show {missing}"
            with urlopen(address, timeout=30) as page:
                assert b"<script" in page.read()
        finally:
            timer.cancel()
            demo.send_signal(SIGINT)
            demo.communicate(timeout=30)
    assert demo.returncode == 0, f"the demo ended with status {demo.returncode}"


if __name__ == "__main__":
    import sketches

    assert Path(sketches.__file__).is_relative_to(sys.prefix), f"{sketches} is not installed"
    with tempfile.TemporaryDirectory() as elsewhere:
        check_demo(Path(sys.executable).with_name("streamapp"), elsewhere)

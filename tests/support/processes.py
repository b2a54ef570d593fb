"""The `streamapp` command as a real process."""

import os
import re
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from tests.support.ports import free_port

T = TypeVar("T")
STREAMAPP = (sys.executable, "-m", "streamapp")


def wait_until(condition: Callable[[], T], seconds: float = 60, every: float = 0.2) -> T:
    """Returns the condition's first true result."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"{condition.__qualname__} was still {result!r} after {seconds} s")
        time.sleep(every)
    return result


def streamapp(*arguments: object, program=STREAMAPP, **options) -> subprocess.CompletedProcess:
    """Runs a command to its end, with its output as text. Options go to `subprocess.run`."""
    options = {"capture_output": True, "text": True, "timeout": 120, **options}
    if "input" not in options:
        options.setdefault("stdin", subprocess.DEVNULL)
    return subprocess.run([*program, *map(str, arguments)], **options)


class Process:
    """A program that starts at once, in a process group of its own, with its output kept.

    Leaving the `with` block kills what is left of the group.
    """

    def __init__(
        self,
        command: Sequence[object],
        env: Mapping[str, str] | None = None,
        cwd: Path | None = None,
    ):
        self._output = tempfile.TemporaryFile("a+b")  # noqa: SIM115 (read after the exit)
        self.process = subprocess.Popen(
            [str(word) for word in command],
            stdin=subprocess.DEVNULL,
            stdout=self._output,
            stderr=subprocess.STDOUT,
            env={**os.environ, "PYTHONUNBUFFERED": "1", **(env or {})},
            cwd=cwd,
            start_new_session=True,
        )
        self.pid = self.process.pid

    def __enter__(self):
        return self

    def __exit__(self, failure, *_):
        self.kill()
        if failure:
            print(f"--- output of process {self.pid} ---\n{self.log()[-8000:]}", file=sys.stderr)

    def __del__(self):
        self._output.close()

    def log(self) -> str:
        file = self._output.fileno()
        return os.pread(file, os.fstat(file).st_size, 0).decode(errors="replace")

    def wait_for(self, pattern: str, seconds: float = 90) -> re.Match:
        """Waits for a regular expression to match the output. Raises if the process ends first."""

        def logged():
            status = self.process.poll()
            match = re.search(pattern, self.log())
            if not match and status is not None:
                raise RuntimeError(
                    f"exit status {status} before {pattern!r}:\n{self.log()[-4000:]}"
                )
            return match

        return wait_until(logged, seconds, every=0.05)

    def wait(self, seconds: float = 60) -> int:
        return self.process.wait(seconds)

    def stop(self, seconds: float = 60) -> int:
        """Sends SIGTERM and returns the exit status."""
        self.process.terminate()
        return self.wait(seconds)

    def kill(self) -> None:
        if self.process.returncode is None:
            with suppress(ProcessLookupError):
                os.killpg(self.pid, signal.SIGKILL)
            self.process.wait()


class Worker(Process):
    """`streamapp worker`. Its web server is on `port`, a free one unless the flags name one."""

    def __init__(self, config: Path, data_dir: Path, *flags: object, env=None, program=STREAMAPP):
        words = [str(flag) for flag in flags]
        if "--port" not in words:
            words += ["--port", str(free_port())]
        self.port = int(words[words.index("--port") + 1])
        super().__init__([*program, "worker", config, "--data-dir", data_dir, *words], env)

    def wait_ready(self, seconds: float = 90) -> "Worker":
        self.wait_for(r"(?i)\bready\b", seconds)
        return self

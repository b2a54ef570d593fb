"""The demo's worker, in a child process that cannot outlive the demo."""

import os
import shutil
import socket
import subprocess
import sys
import threading
from pathlib import Path
from typing import Self

from streamapp.errors import StreamappError

_USUAL_PORT = 6066


def free_port(wanted: int | None) -> int:
    """The port for the dashboard: the one wanted, else the usual one, else any."""
    for port in (_USUAL_PORT, 0) if wanted is None else (wanted,):
        try:
            with socket.create_server(("127.0.0.1", port)) as probe:
                return int(probe.getsockname()[1])
        except OSError as error:
            cause = os.strerror(error.errno or 0)
    raise StreamappError(f"cannot listen on port {port}: {cause}; choose another with --port")


class ChildWorker:
    """Its log and its state go into `directory`."""

    def __init__(self, config: Path, bootstrap: str, port: int, directory: Path) -> None:
        self._log = directory / "worker.log"
        arguments = [str(config), bootstrap, str(port)]
        with self._log.open("wb") as log:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, str(directory), *arguments],
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                # Ctrl-C is for the demo alone, which then stops its parts in order.
                start_new_session=True,
            )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        # A worker needs no clean stop, and this one's state goes with the broker.
        with self._process:
            self._process.kill()

    def check(self) -> None:
        """Raises StreamappError, with the end of its log, if the worker has ended."""
        status = self._process.poll()
        if status is not None:
            lines = self._log.read_text(errors="replace").splitlines()[-20:]
            raise StreamappError("\n".join([f"the worker ended with status {status}", *lines]))


def _end_with_the_demo(directory: str) -> None:
    # The demo holds the pipe's other end, so this returns only if it has been killed.
    os.read(0, 1)
    shutil.rmtree(directory, ignore_errors=True)
    os._exit(1)


def _main(directory: str, config: str, bootstrap: str, port: str) -> None:
    threading.Thread(target=_end_with_the_demo, args=[directory], daemon=True).start()
    from streamapp.config.load import load_config
    from streamapp.worker.launch import launch

    launch(load_config(config, bootstrap=bootstrap), Path(directory, "data"), int(port))


if __name__ == "__main__":
    _main(*sys.argv[1:])

"""Several workers from one command, one for each core."""

import logging
import os
import signal
import threading
from collections.abc import Callable

from streamapp.errors import ConfigError, StreamappError

log = logging.getLogger(__name__)

_STOPS = {signal.SIGTERM, signal.SIGINT}


def run_forked(count: int, work: Callable[[int], None]) -> int:
    """Run `work(0)`, `work(1)`, … until one ends or a signal comes. Returns the exit status.

    No thread may have been started yet.
    """
    signal.pthread_sigmask(signal.SIG_BLOCK, _STOPS)
    lifeline, held = os.pipe()
    children = set()
    for index in range(count):
        if (child := os.fork()) == 0:
            os.close(held)
            os._exit(_as_child(index, work, lifeline))
        children.add(child)

    def stop_all(*_: object) -> None:
        for child in children:
            os.kill(child, signal.SIGTERM)

    for number in _STOPS:
        signal.signal(number, stop_all)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, _STOPS)
    status = 0
    while children:
        child, outcome = os.wait()
        children.discard(child)
        code = os.waitstatus_to_exitcode(outcome)
        if code < 0 and -code not in _STOPS:
            log.error("The worker process %d was killed by signal %d.", child, -code)
            code = 1
        status = max(status, code)
        stop_all()
    return status


def _as_child(index: int, work: Callable[[int], None], lifeline: int) -> int:
    def stop_with_parent() -> None:
        os.read(lifeline, 1)
        os.kill(os.getpid(), signal.SIGTERM)

    threading.Thread(target=stop_with_parent, daemon=True).start()
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, _STOPS)
    return exit_status(lambda: work(index))


def exit_status(work: Callable[[], None]) -> int:
    """Run a worker, and log why it failed if it did."""
    try:
        work()
    except StreamappError as error:
        log.error("%s", error)
        return 2 if isinstance(error, ConfigError) else 1
    except BaseException:
        log.exception("The worker failed.")
        return 1
    return 0

"""The changes that are made to the app once each, while the load runs."""

import time

from tests.support.processes import STREAMAPP


def upgrade(arena, faults):
    """From the first release, with a fault while both are in the group."""
    arena.program = STREAMAPP
    _restart(arena, min(arena.workers))
    faults.pause()
    arena.settle()
    _restart(arena, max(arena.workers))


def add_jobs(arena, faults):
    arena.configure(more_jobs=True, more_metrics=False)
    _roll(arena, faults)


def add_metrics(arena, faults):
    arena.configure(more_jobs=True, more_metrics=True)
    _roll(arena, faults)
    arena.load.metrics_are_everywhere()


def _roll(arena, faults):
    """Partitions go back and forth between the two configs meanwhile."""
    _restart(arena, min(arena.workers))
    time.sleep(3)
    faults.freeze(arena.workers[min(arena.workers)], until_replaced=False)
    arena.settle()
    _restart(arena, max(arena.workers))


def _restart(arena, slot):
    worker = arena.workers.pop(slot)
    assert worker.stop() == 0, worker.log()
    arena.start(slot)
    arena.settle()

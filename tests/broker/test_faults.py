"""The short run of the fault harness, and the proof that it can fail."""

import random
import signal
import time

import pytest

from tests.chaos.arena import Arena
from tests.chaos.faults import Faults, inflict
from tests.chaos.sabotage import CRASHES, DOUBTS


@pytest.fixture
def arena_with(real_broker, tmp_path):
    def make(seed, **options):
        return Arena(real_broker.bootstrap, tmp_path, seed, 4000, 2000, session=2, **options)

    return make


def test_every_final_and_alert_appears_once_through_each_worker_fault(arena_with):
    draws = random.Random(1)
    with arena_with(seed=1) as arena:
        faults = Faults(arena, draws).all()
        inflict(arena, draws.sample(faults, len(faults)), len(faults), draws)
        assert arena.judge() == []


@pytest.mark.parametrize("agent", ["fold", "merge", "alert"])
def test_a_crash_between_any_two_steps_and_a_commit_in_doubt(arena_with, agent):
    with arena_with(seed=2) as arena:
        for point in (*reversed(CRASHES), *DOUBTS):
            with arena.spawn(0, f"{agent}:{point}") as worker:
                worker.wait_for(f"sabotage: {agent} {point}")
                if point in CRASHES:
                    assert worker.wait() == -signal.SIGKILL
                else:  # the same process must settle it, and carry on
                    worker.wait_for(r"(?s)the commit timed out.*is ready")
                    assert worker.stop() == 0
        arena.start(0)
        assert arena.judge() == []


def test_without_the_stored_position_the_harness_reports_wrong_counts(arena_with):
    with arena_with(seed=2, sabotage="no-position") as arena:
        inflict(arena, [Faults(arena, random.Random(1)).terminate], 1, random.Random(1))
        problems = arena.judge()
    assert any("the tally of sites is" in problem for problem in problems), problems


@pytest.mark.parametrize(
    ("intruder", "sabotage"),
    [
        ("usurper", None),
        ("usurper", "no-fencing"),
        ("usurper-of-two", None),
        ("usurper-of-two", "no-offset-check"),
    ],
)
def test_two_owners_at_once_count_twice_only_without_their_guard(arena_with, intruder, sabotage):
    with arena_with(seed=2, sabotage=sabotage) as arena:
        arena.start()
        arena.settle()
        # Two owners at once, as when one is cut off from the group but not from the brokers.
        with arena.spawn(1, f"{intruder}+no-offset-check" if sabotage else intruder) as usurper:
            usurper.wait_for("is ready|Lost hold")
            time.sleep(3)
        problems = arena.judge()
    if sabotage:
        assert any("finals wrong or repeated" in problem for problem in problems), problems
    else:
        assert problems == []


@pytest.mark.parametrize("part", ["agent", "recovery"])
def test_a_worker_whose_part_has_died_exits_with_a_failure(arena_with, part):
    with arena_with(seed=2) as arena, arena.spawn(0, f"broken-{part}") as worker:
        assert worker.wait() == 1
        assert f"{part} is broken" in worker.log()

"""The watermark of a job with several topics."""

import msgspec
import pytest

from streamapp.messages.deltas import Listing, Mark
from streamapp.windows.watermark import Watermark


@pytest.fixture
def tell():
    """Each call tells one topic's clocks by partition, after a restart, and gives the watermark."""
    watermark = Watermark()

    def tell(topic, clocks, at=0, **listed):
        nonlocal watermark
        watermark = msgspec.msgpack.decode(msgspec.msgpack.encode(watermark), type=Watermark)
        marks = {partition: Mark(clock, at) for partition, clock in clocks.items()}
        watermark.observe_listed(Listing(topic, listed, at), marks)
        return watermark.advance(None)

    return tell


def test_it_waits_for_every_partition_of_every_topic(tell):
    assert tell("eu", {0: 50}, eu=1, us=2) is None
    assert tell("us", {0: 30}, eu=1, us=2) is None
    assert tell("us", {1: 40}, eu=1, us=2) == 30
    assert tell("us", {0: 90, 1: 90}, eu=1, us=2) == 50


def test_a_new_topic_holds_it_though_another_worker_has_not_seen_that(tell):
    assert tell("eu", {0: 10}, eu=1) == 10
    assert tell("eu", {0: 20}, at=1_000, eu=1, us=1) == 10
    assert tell("eu", {0: 30}, at=2_000, eu=1) == 10
    assert tell("us", {0: 25}, at=3_000, eu=1, us=1) == 25


def test_a_new_partition_holds_it(tell):
    tell("us", {0: 10}, eu=1, us=1)
    assert tell("eu", {0: 10}, eu=2, us=1) is None
    assert tell("us", {0: 20}, eu=1, us=1) is None
    assert tell("eu", {1: 5}, eu=2, us=1) == 5


def test_a_deleted_topic_lets_go_after_20_seconds(tell):
    tell("us", {0: 10}, at=5_000, eu=1, us=1)
    assert tell("eu", {0: 50}, at=25_000, eu=1) == 10
    assert tell("eu", {0: 50}, at=25_001, eu=1) == 50


def test_an_old_listing_takes_no_topic_away(tell):
    tell("us", {0: 10}, at=100_000, eu=1, us=1)
    assert tell("eu", {0: 50}, at=0, eu=1) == 10


def test_a_later_topic_does_not_inherit_a_deleted_ones_marks(tell):
    tell("eu", {0: 10}, eu=1, us=1)
    tell("us", {0: 99}, eu=1, us=1)
    assert tell("eu", {0: 20}, at=30_000, eu=1) == 20
    assert tell("eu", {0: 50}, at=31_000, eu=1, asia=1) == 20
    assert tell("asia", {0: 40}, at=31_000, eu=1, asia=1) == 40


def test_a_topic_made_again_with_fewer_partitions(tell):
    assert tell("eu", {0: 10, 1: 10}, eu=2) == 10
    assert tell("eu", {0: 50}, at=10_000, eu=1) == 10
    assert tell("eu", {0: 50}, at=21_000, eu=1) == 50


def test_a_last_word_from_a_lost_partition_stands_in_for_no_other(tell):
    tell("eu", {0: 10, 1: 10}, eu=2)
    assert tell("eu", {0: 50}, at=30_000, eu=1) == 50
    assert tell("eu", {1: 60}, at=0, eu=2) == 50
    assert tell("eu", {0: 90}, at=60_000, eu=1) == 90

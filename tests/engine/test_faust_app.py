"""Each private name of Faust that streamapp.engine.internals.faust_app relies on."""

import asyncio
from contextlib import asynccontextmanager, closing

import pytest
from faust.types import TP
from rocksdict import Rdict

from streamapp.config.cluster import Kafka, Topics
from streamapp.engine.internals.faust_app import FaustApp, Turn
from streamapp.engine.table import TablePartition
from streamapp.storage.rocks import options_within
from tests.support.ports import free_port


@asynccontextmanager
async def started(directory):
    """No broker is there: Faust's consumer and producer must not start."""
    faust = FaustApp(
        Kafka(f"127.0.0.1:{free_port()}", "a", Topics.of("a")), directory, options_within(2**26)
    )
    deliver, table = faust.agent("fold", "events"), faust.table("a.changelog")
    await faust.start()
    try:
        yield faust, deliver, table
    finally:
        await faust.stop()


def with_faust(test):
    def run(tmp_path):
        async def main():
            async with asyncio.timeout(60), started(tmp_path) as parts:
                await test(*parts)

        asyncio.run(main())

    return run


@with_faust
async def test_an_agent_hands_a_turns_error_back_and_goes_on(faust, deliver, table):
    async def fail():
        raise KeyError("broken")

    await deliver(failing := Turn(fail))
    with pytest.raises(KeyError, match="broken"):
        await failing.done
    await deliver(working := Turn(lambda: asyncio.sleep(0)))
    assert await working.done is None


@with_faust
async def test_a_turn_that_waits_holds_no_other_up(faust, deliver, table):
    released = asyncio.Event()

    async def release():
        released.set()

    await deliver(waiting := Turn(released.wait))
    await deliver(Turn(release))
    assert await waiting.done is None


@with_faust
async def test_a_crash_of_the_app_is_heard(faust, deliver, table):
    await faust.app.crash(reason := RuntimeError("down"))
    assert await faust.crashed() is reason


@with_faust
async def test_fausts_store_sees_our_rows_and_changelog_offset(faust, deliver, table):
    store = faust.app.tables["a.changelog"].data
    with closing(TablePartition(table, 3, "origin")) as partition:
        partition.apply([(b"key", b"value")], next_offset=8)
        assert store.persisted_offset(TP("a.changelog", 3)) == 7
        assert store._db_for_partition(3).get(b"key") == b"value"
    assert table.path(3).is_dir()
    table.destroy(3)
    assert not table.path(3).exists()


@with_faust
async def test_a_copy_of_another_changelog_is_dropped(faust, deliver, table):
    with closing(TablePartition(table, 0, "first")) as partition:
        partition.apply([(b"key", b"value")], next_offset=8)
    for origin, value, offset in [("first", b"value", 8), ("second", None, None)]:
        with closing(TablePartition(table, 0, origin)) as partition:
            assert (partition.get(b"key"), partition.next_offset) == (value, offset)


@with_faust
async def test_reads_see_the_changes_and_a_passing_row_is_never_logged(faust, deliver, table):
    with closing(TablePartition(table, 0, "origin")) as partition:
        partition.apply([(b"a", b"1"), (b"c", b"3")], next_offset=2)
        partition.put(b"b", b"2")
        partition.put(b"passing", b"0")
        partition.delete(b"passing")
        partition.delete(b"c")
        assert list(partition.scan(b"")) == [(b"a", b"1"), (b"b", b"2")]
        assert (partition.changes, partition.growth()) == ({b"b": b"2", b"c": None}, 0)


@with_faust
async def test_a_table_lies_on_disk_as_version_1_left_it(faust, deliver, table):
    with closing(TablePartition(table, 3, "id")) as partition:
        partition.apply([(b"key", b"value")], next_offset=8)
    assert table.path(3).parts[-3:] == ("v1", "tables", "a.changelog-3.db")
    with closing(Rdict(str(table.path(3)), options_within(2**26))) as files:
        rows = dict(files.items())
    assert rows == {b"key": b"value", b"_origin": b"id", b"__faust\0offset__": b"7"}

"""What an agent is given: one fetch of its partition."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from streamapp.events.batch import Records
from streamapp.instants import WallTime
from streamapp.kafka.record_batches import Run, read_own, read_runs


@dataclass(slots=True)
class Batch:
    #: The offset that was asked for. It is past the task's position if records expired unread.
    start: int
    #: Kafka's record batches, as they came. A quiet partition gives an empty batch now and then.
    data: bytes
    aborted: Sequence[tuple[int, int]]
    high_watermark: int
    #: How far a reader can get now: short of the high watermark while a transaction is open.
    stable: int
    #: When it was asked for.
    at: WallTime

    def runs(self, limit: int) -> Iterator[Run]:
        """A source's committed records, a few megabytes at a time. See `read_runs`."""
        return read_runs(self.data, self.aborted, self.start, limit)

    def own_records(self) -> Iterator[tuple[Records, int]]:
        """The same of one of the app's own topics, each with the offset to read on from."""
        return read_own(self.data, self.aborted, self.start)

"""The one mechanism that makes every agent exactly-once.

Taking a partition over:
  1. Fence the former owner, which also settles its open transaction.
  2. Commit a barrier to the changelog. All that was ever committed lies before it.
  3. Restore the table up to the barrier. Reading starts from the position stored there.

Each checkpoint:
  4. Commit one transaction with the outputs, the changed rows and the new position.
  5. Give RocksDB the same rows and their changelog offset, in one write batch.
  6. Let the group's offset follow. Only lag tools read it.

After any failure the task drops its memory and starts again at step 1.
"""

from collections.abc import Iterable

from streamapp.catalog.manifest import Manifest
from streamapp.engine.recovery import HEAD_KEY, Head, Recovery
from streamapp.engine.table import TablePartition
from streamapp.errors import StreamappError
from streamapp.kafka.internals.fetcher import Fetcher
from streamapp.kafka.transactions import Outgoing, Transactions

_BARRIER_KEY = b"barrier"
_MESSAGE_OVERHEAD = 400


class Checkpoints:
    def __init__(
        self,
        transactions: Transactions,
        table: TablePartition,
        changelog: str,
        partition: int,
        manifest: Manifest,
    ) -> None:
        self._transactions, self._table, self._manifest = transactions, table, manifest
        self._changelog, self._partition = changelog, partition
        self._outbox: list[Outgoing] = []
        self._outbox_bytes = 0
        self._rows = 0

    @property
    def pending_bytes(self) -> int:
        """About how much memory the next commit will free."""
        return self._outbox_bytes + self._table.changed_bytes

    def send(self, messages: Iterable[Outgoing]) -> None:
        """They go out with the next commit."""
        listed = list(messages)
        self._outbox += listed
        self._outbox_bytes += sum([len(m.value or b"") + _MESSAGE_OVERHEAD for m in listed])

    async def take_over(self, fetcher: Fetcher) -> Head | None:
        """Steps 1 to 3. Returns the last checkpoint's head, if this epoch has one."""
        await self._transactions.fence()
        barrier = await self._transactions.commit([self._row(_BARRIER_KEY, None)])
        recovery = Recovery(fetcher, self._table, self._changelog, self._partition)
        head, self._rows = await recovery.restore(barrier, self._manifest.epoch)
        if head is None:
            for key, _ in self._table.scan(b""):
                self._table.delete(key)
        elif head.revision > self._manifest.revision:
            raise StreamappError(
                "The app's jobs were changed or reset after this worker started, or its status "
                "topic was emptied. Start the worker again with the current config."
            )
        return head

    async def commit(self, position: int, state: bytes) -> None:
        """Steps 4 and 5. Nothing may touch the table meanwhile."""
        table, manifest = self._table, self._manifest
        table.put(HEAD_KEY, b"")
        self._rows += table.growth()
        head = Head(manifest.epoch, manifest.revision, position, self._rows, state)
        table.put(HEAD_KEY, head.encode())
        messages, self._outbox, self._outbox_bytes = self._outbox, [], 0
        messages += [self._row(key, value) for key, value in table.changes.items()]
        last_offset = await self._transactions.commit(messages)
        table.settle(last_offset + 1)

    def _row(self, key: bytes, value: bytes | None) -> Outgoing:
        return Outgoing(self._changelog, self._partition, key, value)

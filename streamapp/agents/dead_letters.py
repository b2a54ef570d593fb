"""Records that a job could not count, on their way to the dead-letters topic and the log."""

import logging
import time
from collections import Counter
from collections.abc import Sequence
from itertools import repeat

import numpy as np

from sketches.columns import Ints, Texts
from streamapp.engine.task import Task
from streamapp.events.batch import Headers, Records, Reject
from streamapp.events.columns import picked
from streamapp.kafka.transactions import Outgoing
from streamapp.messages.dead_letter import letter_headers

log = logging.getLogger(__name__)

_LOG_SECONDS = 30.0
_SLACK = 4096  # for our own headers and the batch's
_HEADER_OVERHEAD = 10


class DeadLetters:
    """For one job in one task. However many there are, it logs a line every half minute at most."""

    def __init__(self, task: Task, job: str) -> None:
        self._task, self._job = task, job
        self._topic = task.names.dead_letters
        self._partition = task.route(self._topic)
        self._room = task.context.config.kafka.max_message_bytes - _SLACK
        self._unlogged: Counter[str] = Counter()
        self._example = ""
        self._log_at = 0.0

    def records(self, records: Records, rejects: Sequence[Reject]) -> None:
        """Each keeps its key, value and headers."""
        listed, reasons, details = zip(*rejects, strict=True)
        rows, causes = np.array(listed), list(zip(reasons, details, strict=True))
        offsets: dict[tuple[str, str], list[int]] = {}
        for cause, offset in zip(causes, records.offsets[rows].tolist(), strict=True):
            offsets.setdefault(cause, []).append(offset)
        job, topic, partition = self._job, self._task.topic, self._task.partition
        headers = {
            (reason, detail): iter(letter_headers(reason, detail, job, topic, partition, places))
            for (reason, detail), places in offsets.items()
        }
        ours = [next(headers[cause]) for cause in causes]
        keys, values = _pick(records.keys, rows), _pick(records.values, rows)
        place = repeat(self._topic), repeat(self._partition)
        letters = list(map(Outgoing, *place, keys, values, ours))
        sizes = records.keys.lengths[rows].astype(np.int64) + records.values.lengths[rows]
        for at in np.flatnonzero((sizes > self._room // 2) | records.has_headers).tolist():
            self._fit(letters[at], records.headers(listed[at]), ours[at])
        self._task.send(letters)
        self._unlogged.update(reasons)
        self._example = f"at offset {records.offsets[rejects[-1].row]}: {rejects[-1].detail}"

    def notice(
        self, reason: str, detail: str, value: bytes, origin: tuple[str, int, int | None]
    ) -> None:
        """For what is not at hand as a record. `origin` is a topic, partition and offset."""
        topic, partition, offset = origin
        [headers] = letter_headers(reason, detail, self._job, topic, partition, [offset])
        self._task.send([Outgoing(self._topic, self._partition, None, value, headers)])
        self._unlogged[reason] += 1
        self._example = detail

    def report(self) -> None:
        if self._unlogged and time.monotonic() >= self._log_at:
            log.warning(
                "Job %s sent dead letters from %s partition %d to %s: %s. The last, %s",
                *(self._job, self._task.topic, self._task.partition, self._topic),
                ", ".join(f"{count} {reason}" for reason, count in self._unlogged.most_common()),
                self._example,
            )
            self._unlogged.clear()
            self._log_at = time.monotonic() + _LOG_SECONDS

    def _fit(self, letter: Outgoing, own: Headers, ours: Headers) -> None:
        """Give it the record's own headers, or cut it. Its offset still leads to the whole."""
        key, value, room = letter.key, letter.value, self._room
        size = len(key or b"") + len(value or b"")
        size += sum(4 * len(name) + len(v or b"") + _HEADER_OVERHEAD for name, v in own)
        if size > room:
            letter.key, letter.value = key and key[: room // 4], value and value[: room // 2]
            own = [("truncated", b"true")]
        letter.headers = [*own, *ours]


def _pick(column: Texts, rows: Ints) -> Sequence[bytes | None]:
    present = column.lengths[rows] >= 0
    if not present.any():
        return [None] * len(rows)
    texts: list[bytes | None] = list(picked(column, rows))
    for place in np.flatnonzero(~present).tolist():
        texts[place] = None
    return texts

"""Records that a job could not count, on their way to the dead-letters topic and the log."""

import logging
import time
from collections import Counter
from collections.abc import Sequence
from operator import itemgetter

import numpy as np

from sketches.columns import Ints, Texts
from streamapp.events.batch import Records, Reject
from streamapp.events.columns import picked
from streamapp.kafka.task import Task
from streamapp.kafka.transactions import Outgoing

log = logging.getLogger(__name__)

_LOG_SECONDS = 30.0
_SLACK = 4096  # for our own headers and the batch's
_HEADER_OVERHEAD = 10
_row, _reason, _cause = itemgetter(0), itemgetter(1), itemgetter(1, 2)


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
        rows = np.fromiter(map(_row, rejects), np.int64, len(rejects))
        topic, partition, room = self._topic, self._partition, self._room
        origin = self._origin(self._task.topic, self._task.partition)
        shared = {why: _why(*why) | origin for why in set(map(_cause, rejects))}
        letters = []
        for why, offset, key, value, own in zip(
            map(_cause, rejects),
            records.offsets[rows].tolist(),
            _pick(records.keys, rows),
            _pick(records.values, rows),
            map(records.headers, rows.tolist()),
            strict=True,
        ):
            size = len(key or b"") + len(value or b"")
            if own:
                size += sum(4 * len(name) + len(v or b"") + _HEADER_OVERHEAD for name, v in own)
            if size > room:  # the offset still leads to the whole record
                key, value = key and key[: room // 4], value and value[: room // 2]
                own = [("truncated", b"true")]
            ours = shared[why].copy()
            ours["offset"] = b"%d" % offset
            headers = [*own, *ours.items()] if own else ours
            letters.append(Outgoing(topic, partition, key, value, headers))
        self._task.send(letters)
        self._unlogged.update(map(_reason, rejects))
        self._example = f"at offset {records.offsets[rejects[-1].row]}: {rejects[-1].detail}"

    def notice(
        self, reason: str, detail: str, value: bytes, origin: tuple[str, int, int | None]
    ) -> None:
        """For what is not at hand as a record. `origin` is a topic, partition and offset."""
        topic, partition, offset = origin
        headers = _why(reason, detail) | self._origin(topic, partition)
        if offset is not None:
            headers["offset"] = b"%d" % offset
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

    def _origin(self, topic: str, partition: int) -> dict[str, bytes]:
        return {"job": self._job.encode(), "topic": topic.encode(), "partition": b"%d" % partition}


def _why(reason: str, detail: str) -> dict[str, bytes]:
    return {"reason": reason.encode(), "detail": detail.encode(errors="backslashreplace")}


def _pick(column: Texts, rows: Ints) -> Sequence[bytes | None]:
    present = column.lengths[rows] >= 0
    if not present.any():
        return [None] * len(rows)
    texts: list[bytes | None] = list(picked(column, rows))
    for place in np.flatnonzero(~present).tolist():
        texts[place] = None
    return texts

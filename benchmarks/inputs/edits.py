"""A real day of Wikipedia edits, repeated a day later each time."""

import gzip
import json
from dataclasses import dataclass
from typing import ClassVar

import msgspec
import numpy as np

from benchmarks.inputs.events import END_KEY, GRACE, Column, Events, Fields, pieces_of
from tests.support.real_data import real_file

FILE = "wikipedia-edits.jsonl.gz"
_HOUR, _DAY = 3_600_000, 86_400_000


@dataclass(frozen=True)
class Edits:
    count: int
    format: ClassVar = "json"
    fields: ClassVar = Fields("time", "channel", "user", "user")

    def generate(self) -> Events:
        with gzip.open(real_file(FILE)) as file:
            edits = [json.loads(line) for line in file]
        stamps = np.array([edit.pop("time").removesuffix("Z") for edit in edits], "datetime64[ms]")
        days, rows = np.divmod(np.arange(self.count), len(edits))
        times = stamps.astype(np.int64)[rows] + days * _DAY
        end = (int(times[-1]) // _HOUR + 1) * _HOUR

        def column(name: str) -> Column:
            pool, codes = np.unique([edit[name] for edit in edits], return_inverse=True)
            return Column(pool.tolist(), codes[rows])

        def written(moments: np.ndarray, unit: str) -> list[str]:
            return np.datetime_as_string(moments.astype("datetime64[ms]"), unit).tolist()

        dates = written(stamps[0] + np.arange(days[-1] + 1) * _DAY, "D")
        rests = [
            f'{stamp[10:]}Z",'.encode() + msgspec.json.encode(edit)[1:]
            for stamp, edit in zip(written(stamps, "ms"), edits, strict=True)
        ]
        (closing,) = written(np.array([end + GRACE]), "ms")
        users = column("user")
        return Events(
            times=times,
            keys=column("channel"),
            users=users.codes,
            items=users,
            pieces=[
                pieces_of([f'{{"time":"{date}'.encode() for date in dates], days),
                pieces_of(rests, rows),
            ],
            end=end,
            closer=msgspec.json.encode({"time": f"{closing}Z", **edits[0], "channel": END_KEY}),
            faults=np.zeros(self.count, np.int8),
        )

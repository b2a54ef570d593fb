"""Jobs and batches in few words."""

import json
from itertools import chain

from streamapp.config.load import load_config
from streamapp.events.batch import FILTERED, KEPT, TOMBSTONE, Records
from streamapp.events.decoder import Decoder

NOW = 1_800_000_000_000
USERS = {"users": {"kind": "distinct", "field": "user"}}


def decoder(*jobs, **top):
    """Each job is what differs from one that counts distinct `user`s by the time `t`."""
    usual = {"topic": "t", "time": "t", "window": {"size": "1m"}, "metrics": USERS}
    listed = [usual | {"name": f"job{n}"} | job for n, job in enumerate(jobs or [{}])]
    config = load_config({"jobs": listed, **top})
    return Decoder(config.jobs, config.limits, config.registry)


def records(*values):
    """A dict is sent as JSON, with a time unless it has one."""
    texts = [json.dumps({"t": 1} | each) if isinstance(each, dict) else each for each in values]
    return Records.of([each.encode() if isinstance(each, str) else each for each in texts])


def decode(*values, limits=None, **job):
    return decoder(job, limits=limits).decode(records(*values), NOW)[0]


def texts(column):
    rows = map(column.row, range(len(column.starts)))
    return [row and row.decode() for row in rows]


def items(events):
    return texts(events.inputs[0].items)


def fates(events):
    """For a rejected row, its reason."""
    names = {KEPT: "kept", FILTERED: "filtered", TOMBSTONE: "tombstone"}
    reasons = iter(events.rejects)
    return [names.get(fate) or next(reasons).reason for fate in events.fates.tolist()]


def details(events):
    """Of the rejected events, and then of the values that metrics skipped."""
    return [each.detail for each in chain(events.rejects, *events.faults.values())]


def skips(events):
    """What the first metric made of each event: "used", "skipped", or its dead letter's reason."""
    skipped = events.inputs[0].skipped
    reasons = {fault.row: fault.reason for faults in events.faults.values() for fault in faults}
    rows = range(len(events.fates))
    return [
        reasons.get(n, "skipped") if skipped is not None and skipped[n] else "used" for n in rows
    ]

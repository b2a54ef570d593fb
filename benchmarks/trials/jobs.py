"""The config with which our worker runs a workload."""

import ipaddress
import random
from pathlib import Path

from benchmarks.inputs.clicks import AVRO_SCHEMA
from benchmarks.inputs.encodings import NGINX_FORMAT
from benchmarks.inputs.events import GRACE
from benchmarks.trials.finals import OWN_PARTITIONS
from benchmarks.trials.trial import Trial
from tests.events.registry import MockRegistry

MEMORY_MB = 512
_NETWORKS = 500_000

_CONFIG = """
memory = "{memory}MB"

[kafka]
bootstrap = "{trial.bootstrap}"
app = "{trial.app}"
partitions = {own_partitions}

[[jobs]]
name = "bench"
topic = "{trial.source}"
{reading}
time = "{fields.time}"
key = ["{fields.key}"]
window = {{ size = "{size}ms", step = "{step}ms", grace = "{grace}ms", idle = "never" }}

[jobs.metrics]
users = {{ kind = "distinct", field = "{fields.user}" }}
top = {{ kind = "top", field = "{fields.item}", k = 10 }}

[[jobs.alerts]]
name = "heavy-hitter"
metric = "top"
share_above = 0.5
min_events = 100

[[jobs.alerts]]
name = "many-users"
metric = "users"
above = 100_000
"""

_FORMATS = {
    "json": "",
    "avro": 'format = "avro"',
    "nested": 'parse = { message = "json" }',
    "batched": 'unnest = "events"',
    "nginx": f"format = \"access-log\"\nlog_format = '{NGINX_FORMAT}'",
}
#: Every event passes, and no value changes, so the finals are those of the plain job.
_JOBS = {
    "": "",
    "sql": """
where = "status < 600 AND url NOT LIKE '/health%'"
fields = { site = "lower(site)", url = "split_part(url, '?', 1)" }
""",
    "lookup": """where = "lookup('networks', ip, 'plan') <> 'internal'" """,
}


def write_config(trial: Trial, grace: int = GRACE) -> Path:
    workload, config = trial.workload, trial.directory / "bench.toml"
    text = _CONFIG.format(
        trial=trial,
        grace=grace,
        memory=MEMORY_MB,
        own_partitions=OWN_PARTITIONS,
        fields=workload.stream.fields,
        reading=_FORMATS[workload.stream.format] + _JOBS[workload.job],
        **vars(workload),
    )
    if workload.stream.format == "avro":
        registry = trial.enter_context(MockRegistry())
        registry.add(AVRO_SCHEMA)
        text += f'[registry]\nurl = "{registry.url}"\n'
    if workload.job == "lookup":
        (trial.directory / "networks.csv").write_text(_networks())
        text += '[lookups]\nnetworks = { file = "networks.csv", key = "network" }\n'
    config.write_text(text)
    return config


def _networks() -> str:
    """Half are /28s among the clicks' addresses, and half are /24s from all over."""
    draw, half = random.Random(1), _NETWORKS // 2
    ranges = [(10 << 24 | each << 4, 28) for each in draw.sample(range(2**20), half)]
    ranges += [(each << 8, 24) for each in draw.sample(range(11 << 16, 224 << 16), half - 1)]
    rows = (f"{ipaddress.IPv4Address(at)}/{bits},plan-{at % 997}\n" for at, bits in ranges)
    return "network,plan\n10.0.0.0/8,free\n" + "".join(rows)

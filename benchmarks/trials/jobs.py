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
users = {{ kind = "distinct", field = "{fields.user}"{algorithm} }}
top = {{ kind = "top", field = "{fields.item}", k = 10 }}
"""
_USUAL_RULES = [
    'name = "heavy-hitter"\nmetric = "top"\nshare_above = 0.5\nmin_events = 100',
    'name = "many-users"\nmetric = "users"\nabove = 100_000',
]
_INCIDENTS = [f"{rule}\nincident = true" for rule in _USUAL_RULES]
FIVE_RULES = ("thresholds", "baselines")
_RULES = {
    "no-rules": [],
    "thresholds": [
        *_INCIDENTS,
        'name = "hot"\nmetric = "top"\nabove = 1000\nexempt = ["/health"]\nincident = true',
        'name = "quiet"\nmetric = "users"\nbelow = 2\nmin_events = 50\ncooldown = "1h"',
        'name = "own"\nmetric = "users"\nabove = 50\n'
        'overrides = [{ key = { site = "site-1.example" }, above = 500 }]',
    ],
    "baselines": [
        *_INCIDENTS,
        'name = "surge"\nmetric = "users"\nrise_above = 10\nbaseline = 3\nincident = true',
        'name = "dip"\nmetric = "users"\nfall_below = 0.1\nbaseline = 3\nincident = true',
        'name = "new"\nfirst_seen = "20s"',
    ],
}

_FORMATS = {
    "json": "",
    "avro": 'format = "avro"',
    "nested": 'parse = { message = "json" }',
    "batched": 'unnest = "events"',
    "nginx": f"format = \"access-log\"\nlog_format = '{NGINX_FORMAT}'",
}
#: Every event passes, and no value changes, so the finals are those of the plain job.
_JOBS = {
    "sql": """
where = "status < 600 AND url NOT LIKE '/health%'"
fields = { site = "lower(site)", url = "split_part(url, '?', 1)" }
""",
    "secret": 'secret = "a secret for the benchmark"',
    "rollups": 'rollups = ["1h", "1d", "1mo"]',
    "short-rollups": 'rollups = ["2m", "4m", "8m"]',
    "lookup": """where = "lookup('networks', ip, 'plan') <> 'internal'" """,
}


def write_config(trial: Trial, grace: int = GRACE) -> Path:
    workload, config = trial.workload, trial.directory / "bench.toml"
    text = _CONFIG.format(
        trial=trial,
        grace=grace,
        algorithm=', algorithm = "pcsa"' * (workload.job == "pcsa"),
        memory=MEMORY_MB,
        own_partitions=OWN_PARTITIONS,
        fields=workload.stream.fields,
        reading=_FORMATS[workload.stream.format] + _JOBS.get(workload.job, ""),
        **vars(workload),
    )
    text += "".join(f"[[jobs.alerts]]\n{rule}\n" for rule in _RULES.get(workload.job, _USUAL_RULES))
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

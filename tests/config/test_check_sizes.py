"""What `check CONFIG FILE` says of each metric's bytes and error."""

import random
import re

from streamapp import load_config
from tests.config.commands import call
from tests.events.files.forms import json_lines
from tests.support.outputs import DAY, finals_of

JOB = '[[jobs]]\nname = "job"\ntopic = "t"\ntime = "t"\nkey = ["site"]\nwindow = { size = "1h" }\n'
DRAW = random.Random(1)
EVENTS = [
    {
        "t": DAY + n,
        "site": n % 2,
        "user": n,
        "url": int(DRAW.paretovariate(0.4)),
        "tags": [n % 7, n],
    }
    | {
        "ip": f"10.{DRAW.choice([1, 1, n % 200])}.{n % 250}.{n % 13}",
        "size": DRAW.lognormvariate(3, 1),
    }
    for n in range(12_000)
]


def check(tmp_path, **metrics):
    lines = (f"metrics.{name} = {{ {options} }}\n" for name, options in metrics.items())
    (tmp_path / "job.toml").write_text(JOB + "".join(lines))
    (tmp_path / "events.jsonl").write_text(json_lines(EVENTS))
    done = call("check", tmp_path / "job.toml", tmp_path / "events.jsonl")
    assert done.exit_code == 0, done.stderr
    return done.stdout.split("Sizes for a key and window")[1]


def test_the_bytes_and_the_error_are_those_of_the_finals_and_the_advice_is_true(tmp_path):
    def measured(options):
        said = check(tmp_path, users=f'kind = "distinct", field = "user"{options}')
        reports = [
            f.metrics["users"] for f in finals_of(load_config(tmp_path / "job.toml"), EVENTS)
        ]
        sizes, off = (
            [len(r["sketch"]) for r in reports],
            max(abs(r["estimate"] - 6000) for r in reports),
        )
        words = f"{sum(sizes) / 2:,.0f} bytes on average, and {max(sizes):,} at most; "
        words += f"off by up to {off / 60:.2g}%"
        assert f"  users: {words}.\n" in said
        return said, words

    said, _ = measured("")
    setting, promised = re.search(r'Cheaper: (algorithm = "pcsa".*?) gave (.*?%)', said).groups()
    assert measured(f", {setting}")[1] == promised


def test_every_kind_is_sized_and_within_its_error(tmp_path):
    said = check(
        tmp_path,
        top='kind = "top", field = "url", algorithm = "count-sketch"',
        pairs='kind = "top-distinct", field = "url", of = "user"',
        networks='kind = "prefixes", field = "ip"',
        tags='kind = "frequency", field = "tags.*"',
        skew='kind = "moment", field = "url"',
        seen='kind = "membership", field = "user"',
        sizes='kind = "quantiles", field = "size"',
        events='kind = "count", where = { site = 1 }',
        some='kind = "sample", field = "url"',
    )
    errors = dict(
        re.findall(
            r"(?m)^    (\w+): [\d,]+ bytes.*? at most(?:; (?:off by up to )?(.*?)%?)?\.$", said
        )
    )
    assert (errors.pop("events"), errors.pop("some"), len(errors)) == ("exact", "", 7)
    assert all(each == "exact" or float(each) < 10 for each in errors.values())
    assert len(re.findall('Cheaper: algorithm = "misra-gries"', said)) == 2

"""Commands run in this process, which is quicker than starting one."""

import json
from collections import Counter

from click.testing import CliRunner

from streamapp.cli import main


def call(*arguments, input=None):
    return CliRunner().invoke(main, list(map(str, arguments)), input, catch_exceptions=False)


def messages(result, type="snapshot"):
    assert result.exit_code == 0, result.stderr
    return [each for each in map(json.loads, result.stdout.splitlines()) if each["type"] == type]


def items(finals, metric):
    counts = Counter()
    for each in (each for final in finals for each in final["metrics"][metric]["items"]):
        counts[each["item"]] += each["estimate"]
    return counts

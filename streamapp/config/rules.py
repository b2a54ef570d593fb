"""One `[[jobs.alerts]]` table."""

from collections.abc import Sequence

from streamapp.config.model import JobMetric, Rule
from streamapp.config.section import Section, keys_of, suggestion

_NUMERIC = ("distinct", "count", "moment", "top", "prefixes", "quantiles")
#: The kinds of metric that each test can read.
_TESTS = {
    "above": _NUMERIC,
    "below": _NUMERIC,
    "share_above": ("top", "prefixes"),
    "rise_above": _NUMERIC,
}
RULE_KEYS = [key for key in keys_of(Rule) if key not in ("test", "threshold")] + list(_TESTS)


def read_rule(table: Section, metrics: Sequence[JobMetric]) -> Rule:
    table.allow(RULE_KEYS, {"threshold": f"use {', '.join(_TESTS)}"})
    by_name = {each.name: each for each in metrics}
    name = table.get("metric", str)
    if name not in by_name:
        raise table.error("metric", f"the job has no metric {name!r}; {suggestion(name, by_name)}")
    tests = [test for test in _TESTS if test in table]
    if len(tests) != 1:
        raise table.error("", f"needs exactly one of {', '.join(_TESTS)}")
    test, kind = tests[0], by_name[name].metric.kind
    if kind not in _TESTS[test]:
        fitting = ", ".join(_TESTS[test])
        raise table.error(test, f"{name!r} is a {kind} metric, and {test} reads only {fitting}")

    rule = table.fill(
        Rule,
        test=test,
        threshold=table.get(test, float),
        cooldown=table.get("cooldown", int, Rule.cooldown, "duration"),
    )
    if not (rule.name.isprintable() and 0 < len(rule.name) <= 100):
        raise table.error("name", "must be 1 to 100 printable characters")
    if test == "share_above" and not 0 < rule.threshold < 1:
        raise table.error(test, "must be a share between 0 and 1; 0.2 is 20%")
    if test == "rise_above" and rule.threshold < 1:
        raise table.error(test, "must be a ratio of 1 or more; 1.5 is a rise of 50%")
    if "baseline" in table and test != "rise_above":
        raise table.error("baseline", "has a use only with rise_above")
    if not 1 <= rule.baseline <= 1000:
        raise table.error("baseline", "must be from 1 to 1000 windows")
    if rule.min_events < 0:
        raise table.error("min_events", "must be 0 or more")
    _check_quantile(table, rule, by_name[name])
    return rule


def _check_quantile(table: Section, rule: Rule, metric: JobMetric) -> None:
    if metric.metric.kind != "quantiles":
        if rule.quantile is not None:
            raise table.error("quantile", "has a use only with a quantiles metric")
    elif rule.quantile is None:
        raise table.error("quantile", "is missing; say which one to test, such as quantile = 0.99")
    elif not 0 <= rule.quantile <= 1:
        raise table.error("quantile", "must be from 0 to 1; 0.99 is the 99th percentile")

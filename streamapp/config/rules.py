"""One `[[jobs.alerts]]` table."""

import os
import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from typing import Any

from streamapp.config.model import IncidentPolicy, JobMetric, Override, Rule, Window
from streamapp.config.section import Section, keys_of, suggestion
from streamapp.config.windows import period
from streamapp.errors import ConfigError

#: The kinds of metric that give one number, and those that list items.
SCALARS, LISTING = ("distinct", "count", "moment"), ("top", "top-distinct", "prefixes")
_NUMERIC = (*SCALARS, *LISTING, "quantiles")
#: The kinds of metric that each test can read.
_TESTS = {
    "above": _NUMERIC,
    "below": tuple(
        kind for kind in _NUMERIC if kind != "top-distinct"
    ),  # whose total has no bounds
    "share_above": LISTING,
    "rise_above": _NUMERIC,
    "fall_below": _NUMERIC,
    "first_seen": _NUMERIC,
}
_CHANGES = ("rise_above", "fall_below")
_THRESHOLDS = tuple(test for test in _TESTS if test != "first_seen")
#: The keys that only some tests take.
_ONLY_WITH = {
    "baseline": _CHANGES,
    "season": _CHANGES,
    "capacity": ("first_seen",),
    "over": ("above", "below", *_CHANGES),
    "overrides": _THRESHOLDS,
    "overrides_file": _THRESHOLDS,
}
RULE_KEYS = [key for key in keys_of(Rule) if key not in ("test", "threshold")] + list(_TESTS)


def read_rule(
    table: Section, metrics: Sequence[JobMetric], key: Collection[str], windows: Sequence[Window]
) -> Rule:
    """`windows` are the job's own, and then those of its rollups."""
    table.allow(RULE_KEYS, {"threshold": f"use {', '.join(_TESTS)}"})
    kinds = {each.name: each.metric.kind for each in metrics}
    name = (
        "" if "first_seen" in table and "metric" not in table else _metric(table, "metric", kinds)
    )
    tests = [test for test in _TESTS if test in table]
    if len(tests) != 1:
        raise table.error("", f"needs exactly one of {', '.join(_TESTS)}")
    test, kind = tests[0], kinds.get(name)
    if name and kind not in _TESTS[test]:
        fitting = ", ".join(_TESTS[test])
        raise table.error(test, f"{name!r} is a {kind} metric, and {test} reads only {fitting}")
    for setting, takers in _ONLY_WITH.items():
        if setting in table and test not in takers:
            raise table.error(setting, f"has a use only with {' or '.join(takers)}")

    window = _level(table, windows[1:]) if "rollup" in table else windows[0]
    rule = table.fill(
        Rule,
        rollup=window.name if "rollup" in table else None,
        metric=name,
        test=test,
        threshold=_threshold(table, test),
        over=_over(table, kinds) if "over" in table else None,
        overrides=tuple(_override(each, test, key) for each in table.tables("overrides")),
        overrides_file=_path(table, "overrides_file"),
        exempt=tuple(_text(table, "exempt", each) for each in _listed(table, "exempt")),
        exempt_file=_path(table, "exempt_file"),
        exempt_keys=tuple(_key(each, key) for each in table.tables("exempt_keys")),
        incident=_incident(table, test),
    )
    _check_numbers(table, rule, window)
    _check_quantile(table, rule, kind)
    if not key and kind not in LISTING:
        for setting in ("first_seen", "exempt", "exempt_file"):
            if setting in table:
                raise table.error(setting, "needs a job with a key, or a metric that lists items")
    return rule


def check_threshold(test: str, threshold: float) -> None:
    if test == "share_above" and not 0 < threshold < 1:
        raise ConfigError("must be a share between 0 and 1; 0.2 is 20%")
    if test == "rise_above" and threshold < 1:
        raise ConfigError("must be a ratio of 1 or more; 1.5 is a rise of 50%")
    if test == "fall_below" and not 0 < threshold <= 1:
        raise ConfigError("must be a ratio over 0 and up to 1; 0.25 is a fall to a quarter")


def _level(table: Section, levels: Sequence[Window]) -> Window:
    name = table.get("rollup", str)
    with suppress(ValueError):
        name = period(name).name
    if name not in (named := {level.name: level for level in levels}):
        advice = suggestion(name, named) if named else f'give it rollups = ["{name}"]'
        raise table.error("rollup", f"the job has no such level; {advice}")
    return named[name]


def _threshold(table: Section, test: str) -> float:
    threshold: float = table.get(test, float, unit="duration" if test == "first_seen" else None)
    try:
        check_threshold(test, threshold)
    except ConfigError as error:
        raise table.error(test, str(error)) from None
    return threshold


def _metric(table: Section, setting: str, kinds: Mapping[str, str]) -> str:
    name: str = table.get(setting, str)
    if name not in kinds:
        raise table.error(setting, f"the job has no metric {name!r}; {suggestion(name, kinds)}")
    return name


def _over(table: Section, kinds: Mapping[str, str]) -> str:
    for setting in ("metric", "over"):
        if (kind := kinds[name := _metric(table, setting, kinds)]) not in SCALARS:
            fitting = ", ".join(SCALARS)
            raise table.error(setting, f"{name!r} is a {kind} metric, and a ratio takes {fitting}")
    return name


def _override(table: Section, test: str, key: Collection[str]) -> Override:
    table.allow(("key", test), dict.fromkeys(_TESTS, f"the rule's test is {test}"))
    return Override(_key(table.table("key"), key), _threshold(table, test))


def _key(table: Section, fields: Collection[str], parent: str = "") -> dict[str, str]:
    key: dict[str, str] = {}
    for part, value in table.values.items():
        if isinstance(value, Mapping):  # TOML reads a dotted name as a table
            key |= _key(table.table(part), fields, f"{parent}{part}.")
        elif (name := f"{parent}{part}") in fields:
            key[name] = _text(table, part, table.get(part, Any, ""))
        else:
            advice = suggestion(name, fields) if fields else "it has no key at all"
            raise table.error(part, f"the job has no such key field; {advice}")
    if not key:
        raise table.error("", 'must name a key, such as { site = "beta" }')
    return key


def _listed(table: Section, setting: str) -> list[object]:
    value = table.get(setting, Any, [])
    return value if isinstance(value, list) else [value]


def _text(table: Section, setting: str, value: object) -> str:
    if not isinstance(value, str | int):
        raise table.error(setting, "must be text in quotes, a whole number, or true or false")
    return str(value).lower() if isinstance(value, bool) else str(value)


def _path(table: Section, setting: str) -> str | None:
    """The file is not opened here: most commands need none, and it may change."""
    if (file := table.get(setting, str, None)) is None:
        return None
    if not file.strip() or "\0" in file:
        raise table.error(setting, f"must be a name, not {file!r}")
    return str((table.directory / os.path.expanduser(file)).absolute())


def _incident(table: Section, test: str) -> IncidentPolicy | None:
    if isinstance(given := table.values.get("incident"), bool | None):
        return IncidentPolicy() if given else None
    section = table.table("incident")
    section.allow(keys_of(IncidentPolicy))
    policy = section.fill(IncidentPolicy)
    for setting, windows in vars(policy).items():
        if not 1 <= windows <= 100_000:
            raise section.error(setting, "must be from 1 to 100000 windows")
    if test == "first_seen" and policy.after > 1:
        raise section.error("after", "must be 1, for a key is new in only one window")
    return policy


def _check_numbers(table: Section, rule: Rule, window: Window) -> None:
    if not (rule.name.isprintable() and 0 < len(rule.name) <= 100):
        raise table.error("name", "must be 1 to 100 printable characters")
    if rule.severity is not None and not re.fullmatch(r"[\w.-]{1,40}", rule.severity):
        raise table.error("severity", 'must be one word, such as "page"')
    if not 1 <= rule.baseline <= 1000:
        raise table.error("baseline", "must be from 1 to 1000 windows")
    if rule.min_events < 0:
        raise table.error("min_events", "must be 0 or more")
    if not 1000 <= rule.capacity <= 10**8:
        raise table.error("capacity", "must be from 1000 to 100000000")
    step = window.show(window.step)
    if "season" in table and window.months:
        raise table.error("season", "has no use with months, which differ in length")
    if "season" in table and (not rule.season or rule.season % window.step):
        raise table.error("season", f"must be a whole number of the windows' steps of {step}")
    if rule.test == "first_seen" and rule.threshold < window.step:
        raise table.error("first_seen", f"must be at least the windows' step of {step}")


def _check_quantile(table: Section, rule: Rule, kind: str | None) -> None:
    if kind != "quantiles":
        if rule.quantile is not None:
            raise table.error("quantile", "has a use only with a quantiles metric")
    elif rule.quantile is None:
        raise table.error("quantile", "is missing; say which one to test, such as quantile = 0.99")
    elif not 0 <= rule.quantile <= 1:
        raise table.error("quantile", "must be from 0 to 1; 0.99 is the 99th percentile")

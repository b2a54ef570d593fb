"""Seeded traffic that is small enough to be counted exactly, and what its rules must say of it."""

import random
from collections import Counter, defaultdict
from statistics import median

from tests.support.outputs import DAY, MINUTE

MINUTES = 50
END = DAY + MINUTES * MINUTE
METRICS = {
    "hits": {"kind": "count"},
    "errors": {"kind": "count", "weight": "failed"},
    "ips": {"kind": "top", "field": "ip", "k": 2},
}


def traffic(seed):
    """Each site and attacker comes and goes. One site is there in every minute."""
    draw, events = random.Random(seed), []
    for site in ("always", "b", "c", "d", "e"):
        level, attackers = 10, set()
        for minute in range(MINUTES):
            if draw.random() < 0.35:
                level = draw.choice([2, 10, 10, 40] + [0, 0] * (site != "always"))
            attackers ^= {f"10.0.0.{n}" for n in range(3) if draw.random() < 0.25}
            ips = [f"10.1.0.{draw.randrange(9)}" for _ in range(level)]
            ips += [
                ip for ip in sorted(attackers) if level > 2 for _ in range(draw.randrange(6, 14))
            ]
            events += [
                {"t": DAY + minute * MINUTE + draw.randrange(MINUTE), "site": site, "ip": ip}
                | {"failed": int(draw.random() < 0.2)}
                for ip in ips
            ]
    events.append({"t": END + MINUTE // 2, "site": "always", "ip": "10.1.0.1", "failed": 0})
    return sorted(events, key=lambda event: event["t"])


def rules(seed):
    draw = random.Random(seed)
    tests = {
        "busy": {"metric": "hits", "above": 30, "overrides": [{"key": {"site": "b"}, "above": 15}]},
        "bot": {"metric": "ips", "above": 8, "exempt": ["10.0.0.0/31"]},
        "share": {"metric": "ips", "share_above": 0.3, "exempt_keys": [{"site": "c"}]},
        "failing": {"metric": "errors", "over": "hits", "above": 0.25},
        "quiet": {"metric": "hits", "below": 5},
        "surge": {"metric": "hits", "rise_above": 1.5, "baseline": 3},
        "dip": {"metric": "hits", "fall_below": 0.5, "baseline": 3},
    }
    return [
        {
            "name": name,
            "incident": {"after": draw.randint(1, 3), "resolve_after": draw.randint(1, 3)},
        }
        | test
        for name, test in tests.items()
    ]


def _past(name, site, here, earlier):
    """The items, or None for the key itself, that are past the threshold, with their values."""
    hits, ips = len(here), Counter(event["ip"] for event in here)
    usual = median(earlier[-3:]) if len(earlier) >= 3 else None
    errors = sum(event["failed"] for event in here)
    match name:
        case "busy" if hits > (15 if site == "b" else 30):
            return {None: hits}
        case "bot":
            return {ip: n for ip, n in ips.items() if n > 8 and ip not in ("10.0.0.0", "10.0.0.1")}
        case "share" if site != "c":
            return {ip: n / hits for ip, n in ips.items() if n / hits > 0.3}
        case "failing" if hits and errors / hits > 0.25:
            return {None: errors / hits}
        case "quiet" if hits < 5 and (hits or earlier):
            return {None: hits}
        case "surge" if usual and hits / usual > 1.5:
            return {None: hits / usual}
        case "dip" if usual and hits / usual < 0.5:
            return {None: hits / usual}
    return {}


def plain_incidents(events, rules):
    """Looks at every key in every window. Each is as `summary` gives it."""
    cells, found = defaultdict(list), []
    for event in events:
        cells[event["site"], minute_of(event["t"])].append(event)
    for rule in rules:
        name, policy = rule["name"], rule["incident"]
        worst = min if name in ("quiet", "dip") else max
        for site in {site for site, _ in cells}:
            earlier, open_, silent = [], {}, 0
            for minute in range(MINUTES):
                here = cells.get((site, minute), [])
                if here and silent >= 4 * 3 + (name == "dip"):  # it has lost its baseline
                    earlier = []
                silent = 0 if here else silent + 1
                past = _past(name, site, here, earlier)
                earlier += [len(here)] if here else []
                for item in {*past, *open_}:
                    it = open_.setdefault(item, {"since": minute, "values": [], "firing": False})
                    state = None
                    if item in past:
                        it["values"].append(past[item])
                        it["clear"] = 0
                        if not it["firing"] and len(it["values"]) == policy["after"]:
                            it["firing"], state = True, "firing"
                    else:
                        it["clear"] += 1
                        if not it["firing"] or it["clear"] == policy["resolve_after"]:
                            state = "resolved" if open_.pop(item)["firing"] else None
                    if state:
                        peak = worst(it["values"])
                        found.append((name, site, item, it["since"], state, minute, peak))
    return Counter(found)


def summary(messages):
    """Without the window of the last event, which a worker would not have closed."""
    found = (m for m in messages if m.type == "incident" and m.at <= END)
    return Counter(
        (m.rule, m.key["site"], m.item, minute_of(m.since), m.state, minute_of(m.at) - 1, m.peak)
        for m in found
    )


def minute_of(time):
    return (time - DAY) // MINUTE

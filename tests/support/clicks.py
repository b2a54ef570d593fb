"""Half an hour of clicks on three sites, with bot attacks at known places."""

import random

from tests.support.outputs import DAY, MINUTE

#: The site, the bot's address, and the minutes at which it starts and stops.
ATTACKS = [
    ("shop", "203.0.113.1", 3, 5),
    ("shop", "203.0.113.2", 4, 11),
    ("blog", "203.0.113.1", 9.5, 13),
    ("docs", "203.0.113.3", 15, 16),
    ("shop", "203.0.113.1", 22, 27),
]


def clicks_with_attacks():
    rng, clicks = random.Random(1), []
    for site in ("shop", "blog", "docs"):
        for _ in range(30 * 200):
            ip = f"10.0.0.{int(rng.paretovariate(0.15)) % 250}-{rng.randrange(3)}"
            clicks.append({"t": DAY + rng.randrange(30 * MINUTE), "site": site, "ip": ip})
    for site, ip, start, stop in ATTACKS:
        for _ in range(int((stop - start) * 250)):
            time = DAY + int(rng.uniform(start, stop) * MINUTE)
            clicks.append({"t": time, "site": site, "ip": ip})
    return sorted(clicks, key=lambda click: click["t"])


def bot_job(topic="events", step="30s"):
    return f"""
        [[jobs]]
        name = "job"
        topic = "{topic}"
        time = "t"
        key = ["site"]
        window = {{ size = "2m", step = "{step}", idle = "never" }}
        metrics.ips = {{ kind = "top", field = "ip", error = 0.02 }}
        [[jobs.alerts]]
        name = "bot"
        metric = "ips"
        share_above = 0.2
        min_events = 100
        cooldown = "10m"
    """

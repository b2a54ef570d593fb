"""Rules on prefixes, whose sketch has a floor and whose weights can fall."""

import json

from click.testing import CliRunner
from msgspec.structs import replace

from streamapp.alerts.alerter import Alerter
from streamapp.cli import main
from streamapp.storage.rows import MemoryRows
from tests.support.outputs import DAY, config_of, finals_of
from tests.support.rules import observe

COARSE = """
[[jobs]]
name = "job"
topic = "events"
time = "t"
window.size = "1m"
metrics.nets = { kind = "prefixes", field = "ip", error = 0.05 }
alerts = [
  { name = "heavy", metric = "nets", above = 20 },
  { name = "share", metric = "nets", share_above = 0.02 },
]
"""


def test_check_and_run_say_what_a_threshold_under_twice_the_error_cannot_see(tmp_path):
    (config := tmp_path / "app.toml").write_text(COARSE)
    lines = (json.dumps({"t": DAY, "ip": f"{n % 200 + 1}.0.{n % 251}.1"}) for n in range(1000))
    (events := tmp_path / "events.jsonl").write_text("\n".join(lines))
    said = " ".join(CliRunner().invoke(main, ["check", str(config)]).output.split())
    assert "under 10.00% of a window's total, which is above its threshold once" in said
    assert "Warning: It cannot see a prefix" in said and "an error of 0.01" in said
    said = CliRunner().invoke(main, ["run", str(config), str(events)]).stderr
    assert "The rule heavy of job job may miss items of up to 100 in nets" in said


def test_a_certain_prefix_does_not_fire_on_a_partial_that_the_final_belies():
    """Two addresses of a range are heavy together, and later each is heavy alone."""
    rule = {"name": "r", "metric": "nets", "above": 100}
    config = config_of({"nets": {"kind": "prefixes", "field": "ip"}}, alerts=[rule])
    events = [{"t": DAY, "ip": f"10.1.2.{n % 2 * 200}"} for n in range(400)]
    [early], [final] = finals_of(config, events[:160]), finals_of(config, events)
    assert [a.item for a in observe(Alerter(config.jobs[0], MemoryRows()), early)] == [
        "10.1.2.0/24"
    ]
    alerts = observe(Alerter(config.jobs[0], MemoryRows()), replace(early, final=False), final)
    assert sorted(alert.item for alert in alerts) == ["10.1.2.0/32", "10.1.2.200/32"]

import json

from tests.examples import access_log
from tests.support.processes import streamapp


def test_each_attack_alerts_once_and_nothing_else_does(pytestconfig, tmp_path):
    log = tmp_path / "access.log"
    log.write_text("\n".join(access_log.lines()))
    done = streamapp("run", pytestconfig.rootpath / "examples/bots.toml", log)
    assert done.returncode == 0, done.stderr
    alerts = [m for m in map(json.loads, done.stdout.splitlines()) if m["type"] == "alert"]
    assert sorted((a["rule"], a["item"] or a["key"].get("ip")) for a in alerts) == [
        ("botnet", None),
        ("flood", access_log.FLOODER),
        ("password-guessing", access_log.GUESSER),
        ("scraper", access_log.SCRAPER),
    ]

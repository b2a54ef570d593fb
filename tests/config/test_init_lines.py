"""What `init` makes of logs that have no format of their own. Each draft is also run."""

import json
import tomllib

import pytest

from streamapp.config.reading import Reading
from streamapp.drafting.topic_formats import fitting_reading
from tests.config.commands import call, items

T0 = 1_772_366_400
ISO, LOCAL = "2026-03-01T12:00:05.123456789Z", "01/Mar/2026:13:00:05 +0100"
GET = '"GET {path}?q=1 HTTP/1.1"'
LINES = {
    "containerd, JSON": ISO + ' stdout F {{"ip": "{ip}", "path": "{path}"}}',
    "containerd, nginx": f"{ISO} stdout F {{ip}} - - [{LOCAL}] {GET} 200 1",
    "load balancer": f"h2 {ISO} app/x {{ip}}:{{port}} 10.0.0.1:80 0.1 200 "
    + '"GET https://a.b:443{path} HTTP/2.0" "c 8"',
    "Envoy": f'[{ISO}] {GET} 204 - 154 0 "{{ip}}" "a \\"b\\"" "id"',
    "HAProxy": f"{ISO} lb haproxy[1]: {{ip}}:{{port}} [01/Mar/2026:12:00:05.6] in a/b 200 {GET}",
    "Heroku": ISO + ' heroku[router]: at=info path="{path}" fwd="{ip}"',
    "S3": f"79a5 bucket [{LOCAL}] {{ip}} - REST.GET.OBJECT {GET} 200",
    "a zone apart": f"2026-03-01 07:00:05 -0500 {{ip}}   {GET}",
    "a firewall": ISO + " gw kernel: [ 1.4] [UFW BLOCK] IN=eth0 OUT= IP={ip} PATH={path} SYN A=0",
    "a priority alone": "<189>date=2026-03-01 time=12:00:05 ip={ip} url={path}",
    "Zeek": f"{T0 + 5}.1\t{{ip}}\t{{path}}",
}
ZEEK = "#separator \\x09\n#fields\tts\tid.orig_h\turi\n#types\ttime\taddr\tstring\n"


def lines_of(form):
    rows = ({"ip": f"192.0.2.{n % 6}", "port": 5000 + n, "path": f"/p{n % 2}"} for n in range(30))
    return [form.format(**row) for row in rows]


def assert_counted(job, finals):
    names = {metric["kind"]: name for name, metric in reversed(job["metrics"].items())}
    [final] = (each for each in finals if each["type"] == "snapshot")
    assert (final["start"], final["events"]) == (T0 * 1000, 30)
    assert final["metrics"][names["distinct"]]["estimate"] == 6
    assert items([final], names["top"]) == {"/p0": 15, "/p1": 15}


@pytest.mark.parametrize("name", LINES)
def test_a_log_gives_its_times_clients_and_paths(drafted, name):
    assert_counted(*drafted(ZEEK * (name == "Zeek") + "\n".join(lines_of(LINES[name]))))


@pytest.mark.parametrize("name", ["containerd, JSON", "load balancer", "Envoy", "Heroku"])
def test_so_it_does_in_a_field_and_in_a_topic(drafted, name):
    lines = lines_of(LINES[name])
    assert_counted(*drafted([{"log": f"{line}\n"} for line in lines]))
    values = [line.encode() for line in lines]
    assert fitting_reading(values, Reading(), None).format == "text"


def test_times_and_prose_in_fields_get_no_pattern(drafted):
    event = {"ts": ISO, "note": f"{ISO} it happened", "agent": "Mozilla/5.0 (X11; Linux) a=b c=d"}
    assert "parse" not in drafted([event | {"message": "login from 192.0.2.1"}] * 3)[0]


def test_lines_with_no_time_are_left_out_of_the_pattern_and_reported(tmp_path):
    lines = ["2026-03-01 12:00:05,123 INFO it works"] * 7 + ["  at Main.run"] * 3
    (path := tmp_path / "log").write_text("\n".join(lines))
    result = call("init", path)
    assert tomllib.loads(result.stdout)["jobs"][0]["time"] == "time"
    assert "3 of the records could not be read" in result.stderr


def test_a_zones_name_is_not_dropped(tmp_path):
    (path := tmp_path / "log").write_text("2026-03-01 12:00:05 CST [7] LOG: it works\n" * 3)
    result = call("init", path)
    assert result.exit_code and "CST" in result.stderr


def test_a_table_with_no_header_is_still_refused(tmp_path):
    (path := tmp_path / "table").write_text("2026-03-01 12:00:05,ann,/a\n" * 3)
    assert "no header row" in call("init", path).stderr


def test_a_proxys_header_may_be_a_list(drafted):
    form = {"ts": T0, "remote_ip": "10.0.0.2", "uri": "{path}", "X-Forwarded-For": ["{ip}"]}
    assert_counted(*drafted("\n".join(lines_of(f"{{{json.dumps(form)}}}"))))


def test_kafka_connects_schema_is_no_key(drafted):
    job, _ = drafted([{"schema": {"type": "struct"}, "payload": {"ts": T0, "user": "a"}}] * 3)
    assert "key" not in job


def test_sampled_bytes_are_multiplied(drafted):
    flow = {"ts": T0, "src": "192.0.2.1", "bytes": 1500}
    _, finals = drafted([flow | {"sampling_rate": rate} for rate in (1000, 0)])
    assert items(finals, "traffic") == {"192.0.2.1": 1_501_500}

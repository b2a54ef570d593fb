import tomllib

import pytest

from streamapp.config.load import load_config
from tests.config.commands import call, messages
from tests.events.files.forms import json_lines, table

T0 = 1_700_000_040
CLICKS = [
    {
        "order": 1_500_000_000 + n * 7919 % 1000,
        "born": f"19{50 + n % 40}-01-02",
        "at": (T0 + n - 40 * (n == 100)) * 1000,
        "user": {"age": n % 60, "id": n * n % 83},
        "siteId": f"s{n % 3}",
        "url": f"/{n % 11}",
    }
    for n in range(300)
]


@pytest.fixture
def init(tmp_path):
    def init(data, *flags):
        (tmp_path / "My clicks.txt").write_bytes(data if isinstance(data, bytes) else data.encode())
        return call("init", tmp_path / "My clicks.txt", *flags)

    return init


def job_of(result):
    assert result.exit_code == 0, result.stderr
    return load_config(tomllib.loads(result.stdout)).jobs[0]


def choices(job):
    return job.time, list(job.key), *(each.fields[0] for each in job.metrics)


def test_the_draft_fits_the_events_and_raises_an_alert(init, tmp_path):
    job = job_of(init(json_lines(CLICKS)))
    assert choices(job) == ("at", ["siteId"], "user.id", "url")
    assert (job.topic, job.window.size, job.window.grace) == ("my-clicks", 60_000, 60_000)
    assert init(json_lines(CLICKS), "-o", tmp_path / "app.toml").stdout == ""
    result = call("run", tmp_path / "app.toml", tmp_path / "My clicks.txt")
    assert sum(final["events"] for final in messages(result)) == 300
    assert messages(result, "alert")


def test_names_that_tell_nothing(init):
    events = [{"a": f"e{n}", "b": T0 + n, "c": "xy"[n % 2], "d": f"v{n % 70}"} for n in range(200)]
    assert choices(job_of(init(table(events))))[:3] == ("b", ["c"], "d")


def test_a_time_alone_is_counted(init):
    assert job_of(init(f'{{"ts": {T0}}}')).metrics[0].metric.kind == "count"


def test_any_field_name_survives(init):
    name = '${HOME} "a"\\\n\x1b\u2028 user'
    assert job_of(init(json_lines([{"ts": T0, name: "x"}]))).metrics[0].fields == (name,)


def test_a_csv_files_settings_are_written_for_the_worker(init):
    data = "Zeit;Käufer;Preis\n13.01.2024 10:00;ä;1,5\n01.02.2024 10:00;ö;2\n".encode("cp1252")
    result = init(data, "--encoding", "cp1252")
    reading = job_of(result).reading
    assert (reading.format, reading.columns) == ("csv", ("Zeit", "Käufer", "Preis"))
    assert (reading.delimiter, reading.decimal, reading.encoding) == (";", ",", "cp1252")
    assert reading.time_format == "%d.%m.%Y %H:%M"
    assert "--encoding cp1252" in result.stderr


def test_the_order_of_day_and_month_is_never_guessed(init):
    data = "when,user\n01/02/2024 9:00 PM,a\n"
    result = init(data)
    assert (result.exit_code, result.stdout) == (2, "")
    assert "'%d/%m/%Y %I:%M %p' or '%m/%d/%Y %I:%M %p'" in result.stderr
    assert job_of(init(data, "--time-format", "%m/%d/%Y %I:%M %p")).time == "when"


@pytest.mark.parametrize(
    ("data", "flags", "message"),
    [
        ("", [], "it has no records"),
        ('{"user": "a", "n": 5}', [], "none of the fields looks like a time: user, n"),
        ('{"stamp": 5}', ["--time", "stmap"], "did you mean 'stamp'"),
        ('{"ts": 5}', ["--timezone", "Paris"], "did you mean 'Europe/Paris'"),
    ],
)
def test_a_sample_that_will_not_do(init, data, flags, message):
    result = init(data, *flags)
    assert result.exit_code
    assert message in result.stderr


def test_no_file_is_overwritten(init, tmp_path):
    (tmp_path / "app.toml").write_text("mine")
    assert init(json_lines(CLICKS), "-o", tmp_path / "app.toml").exit_code == 2
    assert (tmp_path / "app.toml").read_text() == "mine"


def test_a_login_is_carried_over_without_its_secret(init, tmp_path, monkeypatch):
    (tmp_path / "k.toml").write_text('[kafka]\nsasl="plain"\nusername="a"\npassword="hunter2"')
    result = init(json_lines(CLICKS), "--config", tmp_path / "k.toml")
    assert "hunter2" not in result.output
    monkeypatch.setenv("KAFKA_PASSWORD", "b")
    security = load_config(tomllib.loads(result.stdout)).kafka.security
    assert (security.sasl, security.username, security.password) == ("plain", "a", "b")


def test_the_real_edits(real_data):
    job = job_of(call("init", real_data("wikipedia-edits.jsonl.gz")))
    assert (*choices(job), job.window.size) == ("time", ["channel"], "user", "page", 3_600_000)


def drafted(result):
    assert result.exit_code == 0, result.stderr
    return tomllib.loads(result.stdout)["jobs"][0]


def test_ticks_get_their_unit(init):
    job = drafted(init(json_lines([{"at": 639079632050000000 + n * 10**7} for n in range(9)])))
    assert (job["time"], job["time_unit"]) == ("at", "ticks")


def test_a_date_is_joined_with_its_clock(init):
    job = drafted(init("born,Date,Time,user\n1990-01-01,13/03/2026,09:00:05,a\n"))
    assert (job["time"], job["time_format"]) == (["Date", "Time"], "%d/%m/%Y %H:%M:%S")
    assert drafted(init("date,wait_time,user\n2026-03-13,09:00,a\n"))["time"] == "date"


def test_a_date_beyond_the_sample_settles_the_order(init, monkeypatch):
    monkeypatch.setattr("streamapp.drafting.sample._MOST_EVENTS", 5)
    data = "when,user\n" + "3/1/2026 9:00:05 AM,a\n" * 9 + "3/13/2026 9:00:05 AM,a\n"
    assert drafted(init(data))["time_format"] == "%m/%d/%Y %I:%M:%S %p"


def test_clocks_that_differ_get_the_format_of_the_date(init):
    data = "when,user\n13.03.2026 23:59:58,a\n14.03.2026,b\n"
    assert drafted(init(data))["time_format"] == "%d.%m.%Y"

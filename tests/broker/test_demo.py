"""`streamapp demo`, which brings its own broker."""

import json
import os
import pty
import signal
import socket
import subprocess
import sys
import threading

from playwright.sync_api import expect

from streamapp.demo.show import CONFIG
from tests.support.ports import free_port, is_free
from tests.support.processes import STREAMAPP, Process, streamapp, wait_until
from tests.support.topics import read_all
from tests.web.browser import chromium, line_pixels
from tests.web.support import get


def started(port, directory):
    return Process([*STREAMAPP, "demo", "--port", port], {"TMPDIR": str(directory)}, directory)


def listens(port):
    # Not by binding it, which could take it from the worker.
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def test_the_dashboard_shows_the_chart_and_the_alerts_as_they_come(tmp_path):
    port = free_port()
    # The browser first, so that the page is open before the first alert.
    with chromium() as page, started(port, tmp_path) as demo:
        address = demo.wait_for(r"Dashboard: (\S+)")[1]
        wait_until(lambda: listens(port))
        page.goto(address)
        expect(page.locator("#alerts")).to_have_text("None so far.")
        page.click("#keys tbody >> text=docs.example")
        expect(page.locator("#key-name")).to_have_text("docs.example")
        expect(page.locator("#reading")).to_contain_text("distinct users")
        expect(page.locator("#results")).to_contain_text("/search")
        wait_until(lambda: line_pixels(page) > 100)

        page.locator("#alerts .firing button", has_text="bot-attack").click()
        expect(page.locator("#key-name")).to_have_text("shop.example")
        expect(page.locator("#reading")).to_contain_text("of addresses is 203.0.113.66")
        expect(page.locator("#alerts")).to_contain_text("user-surge")
        expect(page.locator("#health")).to_contain_text("12 of 12")
        expect(page.locator("#alerts .resolved")).to_contain_text("203.0.113.66", timeout=60_000)
        page.close()
        demo.wait_for(r"(?s)FIRING bot-attack .*RESOLVED bot-attack")
        demo.wait_for(r"ALERT user-surge \(traffic site=news.example\)")
        assert get(address, "/readyz").status == 200
        os.killpg(demo.pid, signal.SIGINT)
        assert demo.wait() == 0
    lines = demo.log().splitlines()
    assert any(line.startswith("snapshot ") and " final " in line for line in lines)
    alerts = {line.split()[1] for line in lines if line.startswith("ALERT")}
    assert alerts == {"bot-attack", "user-surge"}
    assert "\x1b" not in demo.log() and "Traceback" not in demo.log()
    assert is_free(port) and not list(tmp_path.iterdir())


def test_on_a_terminal_it_draws_a_table_and_gives_the_cursor_back(tmp_path):
    ours, theirs = pty.openpty()
    env = {**os.environ, "TERM": "xterm", "TMPDIR": str(tmp_path), "PYTHONUTF8": "1"}
    written = bytearray()

    def copy():
        with open(ours, "rb", buffering=0) as terminal:
            try:
                while data := terminal.read(4096):
                    written.extend(data)
            except OSError:  # how Linux says that the other side has closed
                pass

    command = [*STREAMAPP, "demo", "--port", "0"]
    with subprocess.Popen(command, stdin=theirs, stdout=theirs, stderr=theirs, env=env) as demo:
        os.close(theirs)
        copying = threading.Thread(target=copy)
        copying.start()
        try:
            wait_until(lambda: b"shop.example" in written, 90)
        finally:
            demo.send_signal(signal.SIGINT)
    copying.join()
    assert demo.returncode == 0 and b"http://127.0.0.1:" in written
    assert written.rindex(b"\x1b[?25h") > written.rindex(b"\x1b[?25l")
    assert not list(tmp_path.iterdir())


def test_the_worker_does_not_outlive_a_killed_demo(tmp_path):
    port = free_port()
    with started(port, tmp_path) as demo:
        wait_until(lambda: listens(port))
        demo.process.kill()
        wait_until(lambda: is_free(port) and not list(tmp_path.iterdir()))


def test_it_ends_by_itself_after_the_seconds_given():
    done = streamapp("demo", "--seconds", 0.5, "--port", 0)
    assert (done.returncode, done.stderr) == (0, "")
    assert "The demo has ended" in done.stdout


def test_a_taken_port_is_one_message():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = streamapp("demo", "--port", taken.getsockname()[1])
    assert done.returncode == 1 and done.stderr.count("\n") == 1 and "--port" in done.stderr


def test_the_traffic_alone_fills_a_topic_that_it_creates(real_broker, app_name, tmp_path):
    config, bootstrap = tmp_path / "demo.toml", real_broker.bootstrap
    config.write_text(CONFIG.read_text().replace('"clicks"', f'"{app_name}"'))
    command = [sys.executable, "-m", "streamapp.demo.traffic", config, "--kafka", bootstrap]
    with Process(command) as traffic:
        traffic.wait_for("Sending")
        wait_until(lambda: len({r.partition() for r in read_all(bootstrap, app_name)}) == 4)
        assert traffic.stop() == 0
    click = json.loads(read_all(bootstrap, app_name)[0].value())
    assert click.keys() == {"ts", "site", "user", "ip", "url"}

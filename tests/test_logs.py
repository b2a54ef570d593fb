import json
import subprocess
import sys

SCRIPT = """
import logging, sys
from streamapp.worker import logs
logs.configure(json=sys.argv[1] == "json")
logging.getLogger("faust").info("chatter")
logging.getLogger("streamapp.x").info("key %s", "a\\x1b[2J\\nb")
try:
    raise ValueError("one\\ntwo")
except ValueError:
    logging.getLogger("streamapp.x").exception("failed")
"""


def logged(form):
    done = subprocess.run([sys.executable, "-c", SCRIPT, form], capture_output=True, check=True)
    assert b"\x1b" not in done.stderr and not done.stdout
    return done.stderr.decode().splitlines()


def test_json_logs_are_one_object_a_line():
    first, second = map(json.loads, logged("json"))
    assert first.pop("time").endswith("Z")
    assert first == {"level": "info", "logger": "streamapp.x", "message": "key a\x1b[2J\nb"}
    assert second["exception"].endswith("ValueError: one\ntwo")


def test_users_text_cannot_pass_for_a_log_line():
    first, second, *trace = logged("text")
    assert first.endswith(r"INFO    key a\x1b[2J\nb") and second.endswith("failed")
    assert trace[-1] == "    two"

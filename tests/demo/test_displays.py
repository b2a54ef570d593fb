import io

import pytest
from rich.console import Console

from streamapp.demo import screen
from streamapp.demo.lines import Lines
from tests.web.support import make_alert, make_snapshot

HOSTILE = "\x1b]0;x\x07[red]\r"
SHOWN = r"\x1b]0;x"


def play(display):
    shown = make_snapshot("shop.example", 0, users=1000, page=HOSTILE)
    shown.metrics["addresses"] = shown.metrics["pages"]
    display.snapshot(shown)
    display.alert(make_alert("shop.example", 0, HOSTILE))
    display.progress(1234, ["a bot is about"])


def test_plain_lines_hold_no_escape_codes(capsys):
    play(Lines("http://127.0.0.1:1"))
    *_, snapshot, alert, note = capsys.readouterr().out.splitlines()
    assert "users 1,000 (900 to 1,100)" in snapshot and SHOWN in snapshot
    assert alert.startswith("ALERT surge") and SHOWN in alert and alert.isprintable()
    assert "a bot is about" in note


@pytest.mark.parametrize("width", [60, 80, 200])
def test_the_screen_fits_and_shows_text_as_text(width, monkeypatch):
    monkeypatch.setattr(screen, "_REDRAW_SECONDS", 0)
    console = Console(file=io.StringIO(), width=width)
    with screen.Screen("http://127.0.0.1:1", console) as display:
        play(display)
    frame = console.file.getvalue()
    assert len(frame.splitlines()) <= 24 and "\x1b" not in frame
    (row,) = (line for line in frame.splitlines() if line.startswith("shop.example"))
    assert row.split()[1:4] == ["2,000", "1,000", "900–1,100"] and SHOWN in row
    assert r"\x07[red]\r" in frame

"""Spaces that an editor or a terminal leaves at the ends of lines change no result."""

import pytest

from tests.config.commands import call, messages

LOGS = {
    "message": ("", "<34>1 2026-03-01T12:00:05Z web sshd 7 - - ann\n"),
    "app": ("", "2026-03-01T12:00:05Z web ann:\n"),
    "user": ("", "version time user\n2 1772366405 ann\n"),
    "remote_user": (
        'format = "access-log"\nlog_format = "$time $remote_user"',
        "2026-03-01T12:00:05Z ann\n",
    ),
}


@pytest.mark.parametrize("field", LOGS)
def test_the_last_field_has_no_spaces_after_it(tmp_path, field):
    settings, lines = LOGS[field]
    (tmp_path / "app.toml").write_text(
        f'[[jobs]]\nname = "j"\ntime = "time"\nkey = ["{field}"]\nwindow = {{ size = "1m" }}\n'
        f'metrics.n = {{ kind = "count" }}\n{settings}'
    )
    (tmp_path / "log").write_text(lines.replace("\n", "  \n"))
    [final] = messages(call("run", tmp_path / "app.toml", tmp_path / "log"))
    assert final["key"] == {field: "ann"}

import tomllib

import pytest

from tests.config.commands import call, messages
from tests.events.files.forms import json_lines


@pytest.fixture
def drafted(tmp_path):
    def drafted(data):
        (path := tmp_path / "events").write_bytes(
            data.encode() if isinstance(data, str) else json_lines(data).encode()
        )
        result = call("init", path)
        assert result.exit_code == 0, result.stderr
        (tmp_path / "app.toml").write_text(result.stdout)
        ran = call("run", tmp_path / "app.toml", path)
        assert "0 filtered, 0 rejected" in ran.stderr
        assert "Warning" not in ran.stderr
        return tomllib.loads(result.stdout)["jobs"][0], messages(ran)

    return drafted

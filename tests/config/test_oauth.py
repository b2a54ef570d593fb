import time

import pytest

from streamapp.config.security import Security
from streamapp.errors import StreamappError, Unreachable
from streamapp.kafka.oauth import Tokens
from tests.broker.secured_kafka import CLIENT_SECRET, token_endpoint, unsigned_token


def tokens(endpoint, secret=CLIENT_SECRET):
    client = {"token_url": endpoint.url, "client_id": "alice", "client_secret": secret}
    return Tokens(Security(sasl="oauthbearer", **client))


def test_a_token_is_renewed_at_half_its_life_and_bridges_an_outage(monkeypatch):
    start = time.time()

    def get_after(seconds):
        monkeypatch.setattr(time, "time", lambda: start + seconds)
        return source.get().expires - start

    with token_endpoint(seconds=100) as endpoint:
        source = tokens(endpoint)
        assert [get_after(0), get_after(49), get_after(51)] == pytest.approx([100, 100, 151])
        endpoint.status = 503
        assert get_after(150) == pytest.approx(151)
        with pytest.raises(Unreachable, match="answered 503"):
            get_after(152)


def test_a_wrong_secret_is_final_and_not_shown():
    with token_endpoint() as endpoint, pytest.raises(StreamappError, match="401") as failure:
        tokens(endpoint, "hunter2").get()
    assert not isinstance(failure.value, Unreachable)
    assert "hunter2" not in str(failure.value)


def test_the_secret_does_not_follow_a_redirect():
    with token_endpoint() as endpoint:
        endpoint.status = 302
        with pytest.raises(StreamappError, match="302"):
            tokens(endpoint).get()
    assert len(endpoint.requests) == 1


def test_a_token_file_is_read_each_time(tmp_path):
    path = tmp_path / "token"
    source = Tokens(Security(sasl="oauthbearer", token_file=str(path)))
    path.write_text(unsigned_token("alice", seconds=-1))
    with pytest.raises(StreamappError, match="has expired"):
        source.get()
    path.write_text(fresh := unsigned_token("alice"))
    assert source.get().value == fresh

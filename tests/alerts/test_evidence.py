"""What an alert says beside its own number."""

from urllib.parse import parse_qs, urlsplit

from streamapp.messages.wire import key_id
from tests.support.outputs import DAY, MINUTE
from tests.support.rules import bounded, window


def test_an_alert_has_the_top_items_the_value_before_and_a_link(watch):
    pages = {"/a": (40, 41, 44), "/b": 9, "/c": 8, "/d": 7}
    (alert,) = watch(above=10)(window(0, (3, 4, 5)), window(0, 9, site="b"), window(1, 50, pages))
    top = [{"item": item} | bounded(pages[item]) for item in ("/a", "/b", "/c")]
    before = {"end": DAY + MINUTE} | bounded((3, 4, 5))
    assert alert.evidence == {"top": {"pages": top}, "before": before}
    view = {"job": "job", "key": f"{key_id({'site': 'a'}):x}", "start": str(DAY + MINUTE)}
    assert parse_qs(urlsplit(alert.link).fragment) == {
        name: [text] for name, text in (view | {"metric": "users"}).items()
    }


def test_there_is_no_value_before_a_silence(watch):
    (alert,) = watch(above=10)(window(0, 4), window(2, 50))
    assert alert.evidence["before"] is None


def test_a_partials_value_before_is_that_of_the_last_final(watch):
    (alert,) = watch(above=10)(window(0, 4), window(1, 50, final=False))
    assert alert.evidence["before"]["estimate"] == 4


def test_an_items_share_before_is_bounded_even_if_it_was_not_listed(watch):
    earlier = {f"/{n}": 9 - n for n in range(8)}
    see = watch(metric="pages", share_above=0.3)
    alerts = see(window(0, pages=earlier), window(1, pages={"/1": 40, "/7": 35}))
    befores = [(a.evidence["before"]["lower"], a.evidence["before"]["upper"]) for a in alerts]
    assert befores == [(0.08, 0.08), (0, 0.04)]
    assert alerts[0].evidence["top"] == {}

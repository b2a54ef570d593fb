"""`streamapp notify` as a process, with webhooks on loopback."""

import threading
from itertools import count

import pytest

from streamapp.messages import alert as wire
from tests.support.apps import App
from tests.support.outputs import alert_with
from tests.support.processes import STREAMAPP, Process, wait_until
from tests.support.topics import create_topic, produce
from tests.support.webhooks import SECRET, Receiver

ALERTS = [alert_with(item=f"/{n}") for n in range(30)]
IDS = [alert.id for alert in ALERTS]


@pytest.fixture
def app(real_broker, tmp_path):
    with App(real_broker.bootstrap, tmp_path) as app:
        yield app


def configure(app, **receivers):
    webhooks = (f'[[notify]]\nname = "{name}"\nurl = "{r.url}"\n' for name, r in receivers.items())
    app.configure(app.job(), *webhooks)


def notifier(app, *flags):
    command = [*STREAMAPP, "notify", app.config, *flags]
    return app.enter_context(Process(command, env={"no_proxy": "*"}))


def publish(app, alerts):
    produce(app.bootstrap, f"{app.name}.alerts", map(wire.encode, alerts))


def ids(receiver):
    return [body["id"] for body in receiver.accepted()]


def test_a_webhook_that_fails_for_a_while_loses_nothing_and_holds_up_no_other(app):
    failures = [500, None, (429, {"Retry-After": "4"})]
    healthy = app.enter_context(Receiver())

    def answer(body):
        return failures.pop(0) if failures else 200 if len(ids(healthy)) == len(IDS) else 503

    failing = app.enter_context(Receiver(answer))
    configure(app, failing=failing, healthy=healthy)
    process = notifier(app)
    process.wait_for("has no topic")  # it may start before the first worker
    create_topic(app.bootstrap, f"{app.name}.alerts", 1)
    publish(app, ALERTS)
    wait_until(lambda: len(ids(failing)) >= len(IDS))
    assert process.stop() == 0
    assert ids(failing) == ids(healthy) == IDS
    # That is longer than the session, through which it stayed in its group.
    assert failing.requests[3].at - failing.requests[2].at >= 4
    assert "answered 429" in process.log()
    assert SECRET not in process.log()


def test_a_notifier_whose_groups_offsets_have_expired_sends_nothing_again(app):
    receiver = app.enter_context(Receiver())
    configure(app, hook=receiver)
    for topic in ("alerts", "status"):
        create_topic(app.bootstrap, f"{app.name}.{topic}", 1)
    publish(app, ALERTS[:20])
    first = notifier(app)
    wait_until(lambda: len(ids(receiver)) == 20)
    assert first.stop() == 0
    group = f"{app.name}.notify.hook"
    app.admin.delete_consumer_groups([group])[group].result(30)  # as the broker does after a week
    publish(app, ALERTS[20:])
    notifier(app)
    wait_until(lambda: IDS[-1] in ids(receiver))
    assert ids(receiver) == IDS


def test_a_notifier_that_is_killed_loses_nothing(app):
    requests, reached, killed = count(), threading.Event(), threading.Event()

    def answer(body):
        if next(requests) != 12:
            return 200
        reached.set()
        killed.wait(60)
        return None  # this one was in flight, and never arrived

    receiver = app.enter_context(Receiver(answer))
    configure(app, hook=receiver)
    create_topic(app.bootstrap, f"{app.name}.alerts", 1)
    publish(app, ALERTS[:20])
    first = notifier(app)
    assert reached.wait(60)
    first.kill()
    killed.set()
    publish(app, ALERTS[20:25])
    second = notifier(app)
    wait_until(lambda: IDS[24] in ids(receiver))
    third = notifier(app)
    third.wait_for("is ready|stands by")
    assert second.stop() == 0
    publish(app, ALERTS[25:])
    wait_until(lambda: IDS[-1] in ids(receiver))
    assert ids(receiver) == IDS

"""What the plugin needs of the host app and has no setting for."""

from collections.abc import Callable
from typing import Any

import click
import faust
from aiokafka import AIOKafkaConsumer
from faust.cli.base import State, cli, find_app
from mode.utils.queues import ThrowableQueue

#: The value of an event that no agent should be given.
UNWANTED: Any = object()


def read_committed(app: Any) -> None:
    """Faust's consumer otherwise does so only in `exactly_once` mode. Call it before that starts.

    Its other driver, confluent-kafka, reads committed records by default.
    """
    thread = app.consumer._thread
    create = thread._create_consumer

    def committed_only(*arguments: Any, **options: Any) -> Any:
        consumer = create(*arguments, **options)
        if isinstance(consumer, AIOKafkaConsumer):
            consumer._isolation_level = "read_committed"
        return consumer

    thread._create_consumer = committed_only


class _Sieve(ThrowableQueue[Any]):  # type: ignore[misc,unused-ignore]
    """Acknowledges an unwanted event at once, so that the group's offset moves past it."""

    def put_nowait(self, item: Any) -> None:
        self._put_unless_unwanted(super().put_nowait, item)

    def force_put_nowait(self, item: Any) -> None:
        self._put_unless_unwanted(super().force_put_nowait, item)

    def _put_unless_unwanted(self, put: Callable[[Any], None], event: Any) -> None:
        if getattr(event, "value", None) is UNWANTED:
            event.ack()
        else:
            put(event)


class SievedTopic(faust.Topic):  # type: ignore[misc,unused-ignore]
    """Its agents never see the records that its schema decodes as UNWANTED."""

    @property
    def queue(self) -> Any:
        if self._queue is None:
            size = self.maxsize or self.app.conf.stream_buffer_maxsize
            self._queue = _Sieve(size, flow_control=self.app.flow_control, clear_on_resume=True)
        return self._queue


def add_command(command: click.Command) -> None:
    cli.add_command(command)


def command_line(context: click.Context) -> tuple[Any, bool]:
    """The app that the `faust` command was given, and whether it was given --json."""
    state, app = context.ensure_object(State), getattr(context.find_root(), "app", None)
    if app is None and not state.app:
        raise click.UsageError("Name the app, as in `faust -A shop sketches check`.")
    return app or find_app(state.app or ""), state.json

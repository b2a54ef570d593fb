"""aiokafka lets a broker create any topic that it asks about, and has no setting against that."""

from functools import partial
from typing import Any

from aiokafka.protocol.metadata import MetadataRequest


def forbid_creating_topics(user: Any) -> None:
    """For this one client or consumer, since a host app's may rely on it."""
    client = getattr(user, "_client", user)
    connect = client._get_conn

    async def get_conn(*arguments: Any, **options: Any) -> Any:
        connection = await connect(*arguments, **options)
        if connection is not None and "send" not in vars(connection):
            connection.send = partial(_send, connection.send)
        return connection

    client._get_conn = get_conn


def _send(send: Any, request: Any, *arguments: Any, **options: Any) -> Any:
    if isinstance(request, MetadataRequest):
        request._allow_auto_topic_creation = False
    return send(request, *arguments, **options)

"""One `[kafka]` section, as the settings of each Kafka client."""

from typing import Any

from streamapp.config.cluster import Kafka


def confluent_settings(kafka: Kafka) -> dict[str, Any]:
    """What every confluent-kafka producer, consumer and admin client starts from."""
    return {"bootstrap.servers": kafka.bootstrap, "client.id": kafka.app}


def aiokafka_settings(kafka: Kafka) -> dict[str, Any]:
    """The security arguments of an aiokafka client or consumer."""
    return {}

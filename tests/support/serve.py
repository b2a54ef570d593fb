"""`make kafka`: a throwaway Apache Kafka on loopback, until interrupted."""

import signal
import tempfile
from contextlib import suppress
from pathlib import Path

import click

from tests.support.kafka_jars import SERVING_JVM, VERSION, KafkaCluster, can_run
from tests.support.ports import is_free


@click.command()
@click.option("--port", type=click.IntRange(1, 65535), default=9092)
def serve(port: int) -> None:
    if not can_run():
        raise click.ClickException("this needs Java 17 or newer and Maven: install both")
    if not is_free(port):
        raise click.ClickException(f"port {port} is taken: pick another with `make kafka PORT=N`")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    click.echo(f"Starting Apache Kafka {VERSION}. The first start fetches its jars.")
    # Kafka's own default, on which a first try with a plain producer relies.
    settings = {"auto.create.topics.enable": True}
    with (
        suppress(KeyboardInterrupt),
        tempfile.TemporaryDirectory(prefix="kafka-") as directory,
        KafkaCluster(Path(directory), properties=settings, port=port, jvm=SERVING_JVM) as cluster,
    ):
        click.echo(f"Kafka is ready at {cluster.bootstrap}. Ctrl-C stops it and deletes its data.")
        cluster.wait()
        raise click.ClickException(f"Kafka stopped:\n{cluster.log()[-3000:]}")


if __name__ == "__main__":
    serve()

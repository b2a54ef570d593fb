"""`streamapp demo`."""

import sys

import click


@click.command()
@click.option(
    "--seconds",
    type=click.FloatRange(0, min_open=True),
    metavar="N",
    help="Stop after this long.  [default: at Ctrl-C]",
)
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    metavar="N",
    help="For the dashboard.  [default: 6066, or a free one]",
)
def command(seconds: float | None, port: int | None) -> None:
    """Watch a worker catch a bot attack. It needs no Kafka."""
    from rich.console import Console

    from streamapp.demo.lines import Lines
    from streamapp.demo.screen import Screen
    from streamapp.demo.show import CONFIG, run_demo
    from streamapp.demo.worker import free_port

    port = free_port(port)
    address = f"http://127.0.0.1:{port}"
    console = Console(highlight=False)
    drawable = console.encoding.startswith("utf") and not console.is_dumb_terminal
    if sys.stdout.isatty() and drawable:
        with Screen(address, console) as screen:
            run_demo(screen, port, seconds)
    else:
        run_demo(Lines(address), port, seconds)
    click.echo(f"\nThe demo has ended. Its job is in {CONFIG}")
    click.echo("For a job on your own events: streamapp init FILE")

"""`python -m fuzz`."""

import random
import subprocess
import sys
from pathlib import Path

import click

from fuzz.runner.build import BuildError, prepare

_ROOT = Path(__file__).resolve().parent.parent
_TARGETS = sorted(path.stem for path in _ROOT.glob("fuzz/[!_]*.py"))


@click.command(epilog=f"Targets: {', '.join(_TARGETS)}.")
@click.argument("targets", metavar="[TARGET]...", nargs=-1, type=click.Choice(_TARGETS))
@click.option("--seconds", default=600.0, show_default=True, help="For each target.")
@click.option("--seed", type=int, help="Of the mutations.")
@click.option("--replay", type=click.Path(exists=True, path_type=Path), help="Run just this input.")
@click.option("--build", "place", type=Path, default=_ROOT / "build/fuzz", help="Where to compile.")
def main(
    targets: tuple[str, ...], seconds: float, seed: int | None, replay: Path | None, place: Path
) -> None:
    """Fuzz the kernels under AddressSanitizer. With no target named, each in turn."""
    place = place.resolve()
    if place == _ROOT:
        raise click.UsageError("--build must not be the checkout itself")
    click.echo(f"Compiling the kernels with AddressSanitizer in {place}")
    try:
        environment = prepare(_ROOT, place)
    except BuildError as error:
        raise click.ClickException(str(error)) from None
    seed = random.randrange(2**32) if seed is None else seed
    failures = []
    for target in targets or _TARGETS:
        current = replay.resolve() if replay else place / f"{target}.input"
        click.echo(f"{target}: " + ("replaying" if replay else f"{seconds:g} s, seed {seed}"))
        command = [sys.executable, "-m", "fuzz.runner.loop", target, str(current)]
        limits = [] if replay else [str(seconds), str(seed)]
        if subprocess.run([*command, *limits], cwd=place, env=environment).returncode:
            if not replay and current.exists():
                current = current.replace(place / f"{target}-{seed}.crash")
            failures.append(
                f"{target} failed; to repeat: python -m fuzz {target} --replay {current}"
            )
    if failures:
        raise click.ClickException("\n".join(failures))


if __name__ == "__main__":
    main()

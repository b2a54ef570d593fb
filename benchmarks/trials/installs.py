"""What the peers need built or installed, apart from the project's own environment."""

import hashlib
import subprocess
import venv
from functools import cache
from pathlib import Path

from benchmarks.trials.trial import ROOT
from tests.support.maven import cache_directory, jars

_PROGRAMS = ROOT / "benchmarks/programs"
_FRAMEWORKS = {
    "kafka_streams": ("org.apache.kafka:kafka-streams:4.1.0",),
    "flink": (
        "org.apache.flink:flink-clients:2.2.1",
        "org.apache.flink:flink-streaming-java:2.2.1",
        "org.apache.flink:flink-connector-base:2.2.1",
        "org.apache.flink:flink-connector-kafka:5.0.0-2.2",
    ),
}
_LIBRARIES = (
    "org.apache.datasketches:datasketches-java:7.0.1",
    "com.dslplatform:dsl-json:2.0.2",
    "org.msgpack:msgpack-core:0.9.8",
    "org.slf4j:slf4j-simple:1.7.36",
)


@cache
def classpath(program: str) -> str:
    """Compiles that folder of Java with the code that the peers on the JVM share."""
    library, classes = jars(*_FRAMEWORKS[program], *_LIBRARIES), ROOT / "build/peers" / program
    sources = [path for folder in ("jvm", program) for path in (_PROGRAMS / folder).glob("*.java")]
    _run("javac", "-cp", f"{library}/*", "-d", classes, *sources)
    return f"{classes}:{library}/*"


@cache
def python(program: str) -> Path:
    """An environment of the program's own, since its pins clash with the project's."""
    pins = _PROGRAMS / f"{program}-requirements.txt"
    home = cache_directory() / f"{program}-{hashlib.sha256(pins.read_bytes()).hexdigest()[:8]}"
    if not (home / "complete").exists():
        venv.create(home, clear=True, with_pip=True)
        _run(home / "bin/pip", "install", "--quiet", "--disable-pip-version-check", "-r", pins)
        (home / "complete").touch()
    return home / "bin/python"


def _run(*command: str | Path) -> None:
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"{command[0]} failed:\n{(done.stdout + done.stderr)[-4000:]}")

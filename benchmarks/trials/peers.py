"""Runs of the peers, and what they need installed."""

import hashlib
import subprocess
import sys
import time
import venv
from functools import cache
from pathlib import Path

from benchmarks.trials.finals import OWN_PARTITIONS, WrongResult
from benchmarks.trials.trial import ROOT, Figures, Trial
from tests.support.maven import cache_directory, jars
from tests.support.topics import create_topic

_PROGRAMS = ROOT / "benchmarks/programs"
_JARS = (
    "org.apache.kafka:kafka-streams:4.1.0",
    "org.apache.datasketches:datasketches-java:7.0.1",
    "com.fasterxml.jackson.core:jackson-core:2.19.0",
    "org.msgpack:msgpack-core:0.9.8",
    "org.slf4j:slf4j-simple:1.7.36",
)
#: DataSketches uses the incubating foreign memory API on Java 17. The serial collector costs the
#: least CPU time, and the heap may grow to the worker's budget.
_JVM = (
    "--add-modules=jdk.incubator.foreign",
    "-Xmx512m",
    "-Xmn128m",
    "-XX:+UseSerialGC",
    "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn",
)


def bare_loop(trial: Trial) -> Figures:
    records = trial.workload.records
    process = trial.start([sys.executable, "-m", "benchmarks.programs.bare", records])
    process.wait_for("at the gate")
    with trial.meter() as meter:
        trial.gate.touch()
        read = int(process.wait_for(r"read (\d+) records", 600)[1])
        done_at = time.monotonic()
    if read != records:
        raise WrongResult(f"it read {read} of {records} records")
    return trial.figures(meter, done_at)


def streams_heap(trial: Trial) -> Figures:
    return _streams(trial, "heap")


def streams_windowed(trial: Trial) -> Figures:
    return _streams(trial, "windowed")


def quix(trial: Trial) -> Figures:
    return _peer(trial, [_quix_python(), "-m", "benchmarks.programs.quix"])


def stock_faust(trial: Trial) -> Figures:
    return _peer(trial, [sys.executable, "-m", "benchmarks.programs.stock_faust"])


def _streams(trial: Trial, form: str) -> Figures:
    create_topic(trial.bootstrap, f"{trial.app}-warm.snapshots", OWN_PARTITIONS, retention_ms=-1)
    return _peer(trial, ["java", *_JVM, "-cp", _streams_classpath(), "Main", form])


def _peer(trial: Trial, command: list[object]) -> Figures:
    create_topic(trial.bootstrap, trial.snapshots, OWN_PARTITIONS, retention_ms=-1)
    trial.start(command).wait_for("at the gate", 600)
    finals = trial.finals()
    with trial.meter() as meter:
        trial.gate.touch()
        done_at = finals.collect()
    return trial.figures(meter, done_at)


@cache
def _streams_classpath() -> str:
    library, classes = jars(*_JARS), ROOT / "build/kafka-streams"
    sources = sorted((_PROGRAMS / "kafka_streams").glob("*.java"))
    subprocess.run(["javac", "-cp", f"{library}/*", "-d", classes, *sources], check=True)
    return f"{classes}:{library}/*"


@cache
def _quix_python() -> Path:
    """Quix Streams pins an older confluent-kafka, so it gets an environment of its own."""
    pins = _PROGRAMS / "quix-requirements.txt"
    home = cache_directory() / f"quix-{hashlib.sha256(pins.read_bytes()).hexdigest()[:8]}"
    if not (home / "complete").exists():
        venv.create(home, clear=True, with_pip=True)
        install = ["install", "--quiet", "--disable-pip-version-check", "-r", pins]
        subprocess.run([home / "bin/pip", *install], check=True)
        (home / "complete").touch()
    return home / "bin/python"

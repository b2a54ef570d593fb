"""The files in deploy/, read as their tools would, and their commands moved onto this machine."""

import json
import os
import re
import shlex
import sys
from pathlib import Path

import yaml

from tests.support.kafka_jars import KafkaCluster
from tests.support.ports import free_port
from tests.support.processes import Process

ROOT = Path(__file__).resolve().parents[2]
DEPLOY = ROOT / "deploy"
BIN = Path(sys.executable).parent
TOKEN = "test-token"


def stages():
    """For each stage of the Dockerfile, its (instruction, argument) pairs."""
    found = []
    for line in (DEPLOY / "Dockerfile").read_text().replace("\\\n", " ").splitlines():
        if line and not line.startswith("#"):
            instruction, argument = line.split(maxsplit=1)
            if instruction == "FROM":
                found.append([])
            found[-1].append((instruction, argument))
    return found


IMAGE = dict(stages()[-1])
IMAGE_ENV = dict(word.split("=") for word in shlex.split(IMAGE["ENV"]))
ENTRYPOINT, CMD = json.loads(IMAGE["ENTRYPOINT"]), json.loads(IMAGE["CMD"])
HEALTHCHECK = json.loads(IMAGE["HEALTHCHECK"].partition("CMD")[2])
SERVICES = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]
MANIFESTS = {
    each["kind"]: each for each in yaml.safe_load_all((DEPLOY / "kubernetes.yaml").read_text())
}
POD = MANIFESTS["StatefulSet"]["spec"]["template"]["spec"]
UNIT = dict(re.findall(r"^(\w+)=(.*)$", (DEPLOY / "streamapp.service").read_text(), re.MULTILINE))


class Host:
    """Stands in for one container or machine. Only paths and addresses differ."""

    def __init__(self, directory):
        self.port = free_port()
        self._moved = {
            "/opt/streamapp/bin": str(BIN),
            "/etc/streamapp": str(DEPLOY),
            "/var/lib/streamapp": str(directory),
            "0.0.0.0": "127.0.0.1",
            "6066": str(self.port),
            "$PATH": os.environ["PATH"],
        }

    def local(self, text):
        pattern = "|".join(map(re.escape, self._moved))
        return re.sub(pattern, lambda found: self._moved[found[0]], text)

    def start(self, command, environment):
        moved = {name: self.local(value) for name, value in environment.items()}
        return Process([self.local(word) for word in command], moved)


class ComposeKafka(KafkaCluster):
    """Has the compose file's settings and no others, with each port moved to a free one."""

    def __init__(self, directory):
        super().__init__(directory, listeners={"HOST": "PLAINTEXT"})
        listeners = SERVICES["kafka"]["environment"]["KAFKA_LISTENERS"]
        named = re.findall(r"(\w+)://:(\d+)", listeners)
        self._addresses = {port: self.address(name) for name, port in named}

    def local(self, text):
        return re.sub(r"\w*:(\d{4,5})", lambda found: self._addresses[found[1]], text)

    def _settings(self, node):
        settings = {
            name.removeprefix("KAFKA_").lower().replace("_", "."): self.local(str(value))
            for name, value in SERVICES["kafka"]["environment"].items()
        }
        return settings | {"log.dirs": self.directory / "data"}

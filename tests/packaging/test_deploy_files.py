"""Each file in deploy/ passes its validator, which also refuses a spoilt copy."""

import shutil
import subprocess
import tomllib

import pytest

from streamapp.config.load import load_config
from streamapp.errors import ConfigError
from tests.packaging.deployed import BIN, DEPLOY, IMAGE, IMAGE_ENV, POD, ROOT, TOKEN, stages

VALIDATORS = {
    "Dockerfile": ([BIN / "hadolint"], "USER 10001:10001", "USER root"),
    "compose.yaml": (
        [BIN / "check-jsonschema", "--builtin-schema", "vendor.compose-spec"],
        "healthcheck:",
        "health_check:",
    ),
    "kubernetes.yaml": ([BIN / "kubernetes-validate", "--strict"], "readinessProbe", "readyProbe"),
    "streamapp.service": (
        ["systemd-analyze", "verify", "--recursive-errors=no"],
        "StateDirectory",
        "StateFolder",
    ),
}


@pytest.mark.parametrize("name", VALIDATORS)
def test_the_validator_accepts_the_file_and_refuses_a_spoilt_one(name, tmp_path):
    command, right, wrong = VALIDATORS[name]
    if not shutil.which(command[0]):
        pytest.skip(f"needs {command[0]}")

    def validate(text):
        (tmp_path / name).write_text(text)
        return subprocess.run([*command, tmp_path / name], capture_output=True, text=True)

    text = (DEPLOY / name).read_text().replace("ExecStart=/opt/streamapp/bin", f"ExecStart={BIN}")
    accepted = validate(text)
    assert accepted.returncode == 0, accepted.stdout + accepted.stderr
    assert validate(text.replace(right, wrong)).returncode != 0


def test_the_image_copies_only_what_is_there():
    copies = [words.split() for stage in stages() for kind, words in stage if kind == "COPY"]
    sources = [each for words in copies if not words[0].startswith("--") for each in words[:-1]]
    assert sources
    assert [each for each in sources if not (ROOT / each).exists()] == []


def test_the_pod_fits_the_image():
    (container,), security = POD["containers"], POD["securityContext"]
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert container["image"] == f"faust-sketches:{version}"
    assert IMAGE["USER"] == f"{security['runAsUser']}:{security['runAsGroup']}"
    assert IMAGE["VOLUME"] in [mount["mountPath"] for mount in container["volumeMounts"]]
    assert [port["containerPort"] for port in container["ports"]] == [int(IMAGE["EXPOSE"])]


def test_the_image_listens_on_every_address_but_only_with_a_token(monkeypatch):
    monkeypatch.setenv("STREAMAPP_HOST", IMAGE_ENV["STREAMAPP_HOST"])
    monkeypatch.setenv("KAFKA_BOOTSTRAP", "127.0.0.1:9092")
    monkeypatch.delenv("STREAMAPP_TOKEN", raising=False)
    with pytest.raises(ConfigError, match="STREAMAPP_TOKEN"):
        load_config(DEPLOY / "streamapp.toml")
    monkeypatch.setenv("STREAMAPP_TOKEN", TOKEN)
    web = load_config(DEPLOY / "streamapp.toml").web
    assert (web.host, web.token) == ("0.0.0.0", TOKEN)

"""Fixtures for all tests. A broker starts only once a test asks for one."""

import os
import uuid
from pathlib import Path

import pytest

from tests.support.brokers import Broker, best_broker

_TAKEN = pytest.StashKey[Broker]()


def pytest_addoption(parser):
    parser.addoption(
        "--require-kafka",
        action="store_true",
        help="fail unless tests ran on Apache Kafka",
    )


def pytest_sessionfinish(session):
    if _lacks_required_kafka(session.config):
        session.exitstatus = session.exitstatus or pytest.ExitCode.TESTS_FAILED


def pytest_terminal_summary(terminalreporter, config):
    if taken := config.stash.get(_TAKEN, None):
        terminalreporter.write_line(f"broker: {taken.name}")
    if _lacks_required_kafka(config):
        terminalreporter.write_line("FAILED --require-kafka: no test ran on Apache Kafka", red=True)


def _lacks_required_kafka(config) -> bool:
    taken = config.stash.get(_TAKEN, None)
    return config.getoption("require_kafka") and not (taken and taken.real)


@pytest.fixture(scope="session")
def broker(pytestconfig):
    with best_broker() as taken:
        pytestconfig.stash[_TAKEN] = taken
        yield taken


@pytest.fixture(scope="session")
def real_broker(broker):
    if not broker.real:
        pytest.skip("needs Apache Kafka: install Java and Maven or Docker, or set KAFKA_BOOTSTRAP")
    return broker


@pytest.fixture(scope="session")
def real_data(pytestconfig):
    """`real_data(NAME)` is the path of a real event file. It skips the test if that is absent."""
    directory = os.environ.get("STREAMAPP_TEST_DATA") or pytestconfig.rootpath / "../shared/data"

    def find(name: str) -> Path:
        path = Path(directory, name).resolve()
        if not path.is_file():
            pytest.skip(f"needs {name} in the directory that STREAMAPP_TEST_DATA names")
        return path

    return find


@pytest.fixture
def app_name() -> str:
    return f"test-{uuid.uuid4().hex[:10]}"

"""`make test-install`: the last commit, installed in each way, runs the demo.

Each compiles the kernels and fetches the libraries, which is too slow for `make test`.
"""

import shutil
import subprocess
import sys
import venv

import pytest

from tests.packaging.deployed import ROOT, stages

pytestmark = pytest.mark.timeout(900)


def run(*command, **options):
    subprocess.run(command, check=True, **options)


@pytest.fixture
def clone(tmp_path):
    run("git", "clone", "--quiet", ROOT, tmp_path / "clone")
    return tmp_path / "clone"


@pytest.fixture
def home(tmp_path):
    return tmp_path / "environment"


def pip_install(home, requirement):
    venv.create(home, with_pip=True)
    run(home / "bin/pip", "install", "--quiet", requirement, cwd=home)


def runs_the_demo(home):
    smoke = [home / "bin/python", ROOT / "tests/packaging/smoke.py"]
    return subprocess.run(smoke, cwd=home).returncode == 0


def test_a_wheel_built_from_the_source_archive(clone, home):
    run(sys.executable, "-m", "build", cwd=clone)
    (wheel,) = (clone / "dist").glob("*.whl")
    pip_install(home, wheel)
    shutil.rmtree(clone)
    assert runs_the_demo(home)


def test_a_git_url(home):
    pip_install(home, f"git+{ROOT.as_uri()}")
    assert runs_the_demo(home)


def test_the_steps_of_the_image_build(clone, home, tmp_path):
    (work := tmp_path / "src").mkdir()
    for instruction, argument in stages()[0]:
        if instruction == "COPY":
            run("cp", "-r", *(clone / each for each in argument.split()[:-1]), work)
        elif instruction == "RUN":
            line = argument.replace("python ", f"{sys.executable} ")
            run("sh", "-c", line.replace("/opt/streamapp", str(home)), cwd=work)
    shutil.rmtree(work)
    assert runs_the_demo(home)

"""Jars from Maven, fetched once and kept in the user's cache."""

import hashlib
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

_POM = """<project>
  <modelVersion>4.0.0</modelVersion>
  <groupId>local</groupId><artifactId>jars</artifactId><version>1</version>
  <dependencies>{}</dependencies>
</project>
"""
_TAGS = ("groupId", "artifactId", "version", "classifier")


def cache_directory() -> Path:
    path = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "faust-sketches"
    path.mkdir(parents=True, exist_ok=True)
    return path


def jars(*coordinates: str) -> Path:
    """A directory with each `GROUP:ARTIFACT:VERSION[:CLASSIFIER]` and all that it needs."""
    pom = _POM.format("".join(map(_dependency, coordinates)))
    name = "-".join(coordinates[0].split(":")[1:])
    target = cache_directory() / f"{name}-{hashlib.sha256(pom.encode()).hexdigest()[:8]}"
    if target.is_dir():
        return target
    if not shutil.which("mvn"):
        raise RuntimeError(f"fetching {coordinates[0]} needs Maven: install `mvn`")
    with tempfile.TemporaryDirectory(dir=target.parent) as scratch:
        Path(scratch, "pom.xml").write_text(pom)
        command = ["mvn", "-q", "-B", "dependency:copy-dependencies", "-DoutputDirectory=lib"]
        done = subprocess.run(command, cwd=scratch, capture_output=True, text=True)
        if done.returncode:
            raise RuntimeError(f"Maven could not fetch {coordinates[0]}:\n{done.stdout[-2000:]}")
        try:
            Path(scratch, "lib").rename(target)
        except OSError:
            if not target.is_dir():  # or else another process was first
                raise
    return target


def _dependency(coordinate: str) -> str:
    parts = zip(_TAGS, coordinate.split(":"), strict=False)
    return f"<dependency>{''.join(f'<{tag}>{text}</{tag}>' for tag, text in parts)}</dependency>"

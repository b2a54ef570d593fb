"""Real event files, which are not part of the project."""

import os
from pathlib import Path


def real_file(name: str) -> Path:
    """Raises FileNotFoundError, with the remedy, when it is absent."""
    beside_the_checkout = Path(__file__).resolve().parents[3] / "shared/data"
    path = Path(os.environ.get("STREAMAPP_TEST_DATA") or beside_the_checkout, name).resolve()
    if not path.is_file():
        raise FileNotFoundError(f"needs {name} in the directory that STREAMAPP_TEST_DATA names")
    return path

"""The architecture page's picture is the tree, in the order of the import rules."""

import re
import tomllib

from tests.packaging.deployed import ROOT


def pictured():
    """For each top package, the folders in each row below it."""
    page = (ROOT / "docs/architecture.md").read_text()
    rows = {}
    for line in re.search("(?s)```\n(streamapp/\n.*?)```", page)[1].splitlines():
        names = re.findall(r"(\w+)/(?: |$)", line)
        if line.startswith(" "):
            rows[next(reversed(rows))].append(set(names))
        else:
            rows[names[0]] = []
    return rows


def test_the_picture_names_every_folder():
    for package, rows in pictured().items():
        folders = {path.parent.name for path in (ROOT / package).glob("*/__init__.py")}
        assert set().union(*rows) == folders


def test_its_rows_are_the_layers_that_the_linter_enforces():
    contracts = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["importlinter"]
    assert not any("ignore_imports" in each for each in contracts["contracts"])
    [layers] = [each["layers"] for each in contracts["contracts"] if each["type"] == "layers"]
    folders = [{n for n in row.split(" | ") if (ROOT / "streamapp" / n).is_dir()} for row in layers]
    assert [row for row in folders if row] == pictured()["streamapp"]

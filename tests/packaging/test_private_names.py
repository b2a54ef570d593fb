"""import-linter sees another package only as a whole, so this rule on its modules is a test."""

import ast

from tests.packaging.deployed import ROOT

_LIBRARIES = ("faust", "aiokafka")
_PUBLIC = {
    "faust",
    "faust.exceptions",
    "aiokafka",
    "aiokafka.abc",
    "aiokafka.errors",
    "aiokafka.helpers",
}


def private_imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            modules = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.module:
            hidden = [f"{node.module}.{each.name}" for each in node.names if each.name[0] == "_"]
            modules = [node.module, *hidden]
        else:
            continue
        yield from (m for m in modules if m.split(".")[0] in _LIBRARIES and m not in _PUBLIC)


def test_only_folders_named_internals_import_the_insides_of_faust_and_aiokafka():
    files = [path for path in (ROOT / "streamapp").rglob("*.py") if any(private_imports(path))]
    assert {path.parent.name for path in files} == {"internals"}

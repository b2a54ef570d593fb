"""`[lookups]`: the files that expressions look values up in. None is opened here."""

import os
from dataclasses import dataclass

from streamapp.config.section import Section


@dataclass(frozen=True)
class Lookup:
    name: str
    #: An absolute path. Its links are not resolved, for an update may point them elsewhere.
    file: str
    #: The column of a CSV file that holds the keys, if not the first.
    key: str | None = None


def read_lookups(top: Section) -> dict[str, Lookup]:
    lookups = top.table("lookups")
    return {name: _read_lookup(name, lookups) for name in lookups.values}


def _read_lookup(name: str, lookups: Section) -> Lookup:
    if isinstance(lookups.values[name], str):
        raise lookups.error(name, 'must be a table, such as { file = "plans.csv" }')
    section = lookups.table(name)
    section.allow(("file", "key"))
    file, key = section.get("file", str), section.get("key", str, None)
    for setting, text in (("file", file), ("key", key)):
        if text is not None and (not text.strip() or "\0" in text):
            raise section.error(setting, f"must be a name, not {text!r}")
    return Lookup(name, str((section.directory / os.path.expanduser(file)).absolute()), key)

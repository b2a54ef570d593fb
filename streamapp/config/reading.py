"""How records are read: a job's format settings, `[limits]` and `[registry]`."""

from dataclasses import dataclass, field
from typing import Literal


@dataclass(frozen=True)
class Reading:
    """Each field is a key of `[[jobs]]`."""

    format: Literal["json", "msgpack", "avro", "protobuf", "csv", "access-log"] = "json"
    time_format: str | None = None
    time_unit: Literal["s", "ms", "us", "ns"] | None = None
    timezone: str | None = None
    #: The names of the columns, for CSV lines in a topic.
    columns: tuple[str, ...] = ()
    delimiter: str | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None


@dataclass(frozen=True)
class Limits:
    record_bytes: int = 4 * 2**20
    batch_bytes: int = 64 * 2**20
    item_bytes: int = 4096
    key_bytes: int = 4096
    depth: int = 64


@dataclass(frozen=True)
class Registry:
    url: str
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    ca_file: str | None = None

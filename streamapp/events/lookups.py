"""The tables of `[lookups]`: loaded once in a process, and again whenever their files change."""

import logging
import os
import stat
import threading
import time
from collections.abc import Callable, Collection

from sketches.columns import Texts
from streamapp.config.lookups import Lookup
from streamapp.errors import ConfigError, StreamappError
from streamapp.events.tables.base import Table
from streamapp.events.tables.csv_table import CsvTable

log = logging.getLogger(__name__)

_CHECK_SECONDS = 1.0
#: A MaxMind database has this mark within so many bytes of its end.
_MAXMIND_MARK, _MAXMIND_TAIL = b"\xab\xcd\xefMaxMind.com", 2**17

#: What tells one state of a file from another. It is empty where there is no file.
_Version = tuple[int, ...]


class LookupTable:
    """Any thread may call it. `clock` gives seconds."""

    def __init__(self, lookup: Lookup, clock: Callable[[], float] = time.monotonic) -> None:
        self._lookup, self._clock = lookup, clock
        self._columns: set[str] = set()
        self._lock = threading.Lock()
        self._loader: threading.Thread | None = None
        #: The version that was last loaded or refused, and the one that the last check saw.
        self._tried = self._seen = _version(lookup.file)
        self._table = _load(lookup)
        self._checked_at = clock()

    def require(self, columns: Collection[str]) -> None:
        """Raises ConfigError for one that is lacking. No later file without them is used."""
        with self._lock:
            for column in columns:
                self._table.check(column)
            self._columns.update(columns)

    def get(self, keys: Texts, column: str) -> Texts:
        """For each key, this column of its row, or no value. It never waits for a file to load."""
        if column not in self._columns:
            self.require([column])
        if self._clock() - self._checked_at >= _CHECK_SECONDS:
            self._check_file()
        return self._table.get(keys, column)

    def wait(self) -> None:
        """Blocks until a load that has begun is over."""
        if self._loader:
            self._loader.join()

    def _check_file(self) -> None:
        with self._lock:
            now = self._clock()
            if now - self._checked_at < _CHECK_SECONDS:
                return
            before, self._seen, self._checked_at = self._seen, _version(self._lookup.file), now
            is_loading = self._loader is not None and self._loader.is_alive()
            if before == self._seen != self._tried and not is_loading:
                self._loader = threading.Thread(
                    target=self._reload, args=(before,), name="lookup", daemon=True
                )
                self._loader.start()

    def _reload(self, version: _Version) -> None:
        name, file = self._lookup.name, self._lookup.file
        self._tried = version
        try:
            table = _load(self._lookup)
            if table.is_empty() and not self._table.is_empty():
                raise ConfigError(f"{file} has no rows")
            with self._lock:
                for column in self._columns:
                    table.check(column)
                if _version(file) == version:  # or else it was written to meanwhile
                    self._table = table
                    log.info("The lookup %s has read %s again", name, file)
        except StreamappError as error:
            if _version(file) == version:
                log.warning("The lookup %s keeps its old table: %s", name, error)


_tables: dict[tuple[str, str | None], LookupTable] = {}
_opening = threading.Lock()


def open_lookup(
    lookup: Lookup, columns: Collection[str], clock: Callable[[], float] = time.monotonic
) -> LookupTable:
    """Blocks while the file first loads. Raises ConfigError for a bad file or column."""
    try:
        with _opening:
            if (lookup.file, lookup.key) not in _tables:
                _tables[lookup.file, lookup.key] = LookupTable(lookup, clock)
            table = _tables[lookup.file, lookup.key]
        table.require(columns)
    except StreamappError as error:
        raise ConfigError(f"lookups.{lookup.name}: {error}") from None
    return table


def _version(file: str) -> _Version:
    try:
        status = os.stat(file)
    except OSError:
        return ()
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def _load(lookup: Lookup) -> Table:
    try:
        if not _is_maxmind(lookup.file):
            return CsvTable(lookup.file, lookup.key)
        if lookup.key is not None:
            raise ConfigError("`key` is for CSV files; a MaxMind database's keys are addresses")
        from streamapp.events.tables.maxmind import MaxMindTable

        return MaxMindTable(lookup.file)
    except OSError as error:
        raise ConfigError(f"cannot read {lookup.file}: {error.strerror}") from None


def _is_maxmind(file: str) -> bool:
    status = os.stat(file)
    if not stat.S_ISREG(status.st_mode):
        raise ConfigError(f"{file} is not a regular file")
    with open(file, "rb") as source:
        source.seek(max(0, status.st_size - _MAXMIND_TAIL))
        return file.lower().endswith(".mmdb") or _MAXMIND_MARK in source.read(_MAXMIND_TAIL)

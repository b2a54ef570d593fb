"""RocksDB, sized from a memory budget."""

from collections.abc import Iterator
from pathlib import Path

import rocksdict
from rocksdict import Options, Rdict

from streamapp.errors import StreamappError


class Corrupt(StreamappError):
    """The files do not hold what was written to them."""


def options_within(memory: int) -> Options:
    """All databases opened with these options share a tenth of the budget between them."""
    options = Options(raw_mode=True)
    options.create_if_missing(True)
    options.set_write_buffer_manager(rocksdict.WriteBufferManager(memory // 16, False))
    options.set_write_buffer_size(memory // 64)
    options.set_arena_block_size(256 * 1024)
    blocks = rocksdict.BlockBasedOptions()
    blocks.set_block_cache(rocksdict.Cache(memory // 32))
    blocks.set_block_size(32 * 1024)
    blocks.set_bloom_filter(10, False)
    blocks.set_cache_index_and_filter_blocks(True)
    options.set_block_based_table_factory(blocks)
    # Sketches are mostly hashes, which do not compress, and rows seldom outlive a window.
    options.set_compression_type(rocksdict.DBCompressionType.none())
    options.set_max_open_files(64)
    options.set_keep_log_file_num(2)
    options.set_max_log_file_size(2**20)
    return options


class DiskErrors:
    """Tells a damaged database from a failing disk. rocksdict raises bare `Exception` for both."""

    def __init__(self, path: object) -> None:
        self._path = path

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        if kind is not Exception and not isinstance(error, OSError):
            return
        path, text = self._path, str(error)
        refused = text.startswith("IO error") and "No such file" not in text
        if refused or isinstance(error, OSError):
            raise StreamappError(
                f"Cannot use the data in {path}: {text}. Free some space there, or make it "
                "writable, and start again. Nothing that was committed is lost."
            ) from None
        raise Corrupt(f"The data in {path} is damaged: {text}") from None


def open_database(path: Path, options: Options) -> Rdict:
    """With no write-ahead log: what is lost in a crash comes back from the changelog."""
    with DiskErrors(path):
        database = Rdict(str(path), options)
    unlogged = rocksdict.WriteOptions()
    unlogged.disable_wal = True  # type: ignore[method-assign,assignment]
    database.set_write_options(unlogged)
    return database


class DiskRows:
    """`Rows` written straight to the database, under a prefix of their own."""

    def __init__(self, database: Rdict, prefix: bytes = b"") -> None:
        self._database, self._prefix, self._path = database, prefix, database.path()

    def get(self, key: bytes) -> bytes | None:
        with DiskErrors(self._path):
            value: bytes | None = self._database.get(self._prefix + key)
        return value

    def put(self, key: bytes, value: bytes) -> None:
        with DiskErrors(self._path):
            self._database[self._prefix + key] = value

    def delete(self, key: bytes) -> None:
        with DiskErrors(self._path):
            del self._database[self._prefix + key]

    def scan(self, prefix: bytes) -> Iterator[tuple[bytes, bytes]]:
        start = self._prefix + prefix
        with DiskErrors(self._path):
            cursor = self._database.iter()
            cursor.seek(start)
            while cursor.valid() and (key := cursor.key()).startswith(start):
                yield key[len(self._prefix) :], cursor.value()
                cursor.next()
            cursor.status()

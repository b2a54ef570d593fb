"""Logs on standard error, one line a record: text for people, or JSON for collectors."""

import json as jsonlib
import logging
import re
import sys
from datetime import UTC, datetime

# Control characters, line separators and the marks that reorder text.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")
_REPEAT_SECONDS = 10


def configure(json: bool) -> None:
    """Replace the root logger's handlers. Ours log from INFO up, libraries from WARNING up."""
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_JsonLines() if json else _Text())
    handler.addFilter(_Repeats())
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.captureWarnings(True)
    logging.getLogger("streamapp").setLevel(logging.INFO)
    # Named, so that they stay quiet even if Faust lowers the root's level.
    for library in ("faust", "mode", "aiokafka", "aiohttp"):
        logging.getLogger(library).setLevel(logging.WARNING)


class _Repeats(logging.Filter):
    """aiokafka logs each of its retries, many times a second."""

    def __init__(self) -> None:
        super().__init__()
        self._last: dict[tuple[str, int], float] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        if not record.name.startswith("aiokafka"):
            return True
        place = record.pathname, record.lineno
        if due := record.created - self._last.get(place, 0.0) >= _REPEAT_SECONDS:
            self._last[place] = record.created
        return due


def _time(record: logging.LogRecord) -> str:
    moment = datetime.fromtimestamp(record.created, UTC)
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def _escaped(text: str) -> str:
    return _UNSAFE.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


class _Text(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        source = "" if record.name.partition(".")[0] == "streamapp" else f"{record.name}: "
        lines = [f"{_time(record)} {record.levelname:<7} {source}{record.getMessage()}"]
        if record.exc_info:
            # Indented, so that an exception's text cannot pass for a record of its own.
            lines += [f"    {line}" for line in self.formatException(record.exc_info).split("\n")]
        return "\n".join(map(_escaped, lines))


class _JsonLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": _time(record),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
        }
        if record.exc_info:
            entry["exception"] = self.formatException(record.exc_info)
        return jsonlib.dumps(entry)

"""A configuration file's bytes, as any editor saves them, to the TOML that they hold."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any

from streamapp.errors import ConfigError

# UTF-32's little-endian mark starts with UTF-16's, so it is tried first.
_MARKS = {
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_UNDECODED = re.compile("[\udc80-\udcff]")


def marked_encoding(head: bytes) -> str | None:
    """The encoding that a text's first bytes prove: by a mark, or by the zeros of wide ASCII."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    head = head[:4096]
    for encoding, width, low in (
        ("utf-32-le", 4, 0),
        ("utf-32-be", 4, 3),
        ("utf-16-le", 2, 0),
        ("utf-16-be", 2, 1),
    ):
        units = [head[at : at + width] for at in range(0, len(head) - width + 1, width)]
        plain = sum(unit.count(0) == width - 1 and 9 <= unit[low] < 127 for unit in units)
        if len(units) > 1 and plain * 3 > len(units):
            return encoding
    return None


def read_text(path: Path) -> str:
    """With `\\n` line ends. Bytes that are not UTF-8 come as surrogate escapes."""
    try:
        data = path.read_bytes()
        text = data.decode(marked_encoding(data) or "utf-8", "surrogateescape")
    except OSError as error:
        raise ConfigError(f"cannot read {path}: {error.strerror}") from None
    except UnicodeError:
        raise ConfigError(f"{path} is not text; save it as UTF-8") from None
    return re.sub("\r+\n|\r", "\n", text).rstrip("\x1a")


def read_document(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        document = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise ConfigError(f"{path} is not valid TOML: {error}{_advice(text, error)}") from None
    except (RecursionError, ValueError):
        raise ConfigError(f"{path} has a value that is too long or nested too deeply") from None
    # A comment may be in any code page. A value may not: its letters would be a guess.
    if (key := _undecoded(document)) is not None:
        raise ConfigError(f"{path}: {key} has letters that are not UTF-8; save the file as UTF-8")
    return document


def _advice(text: str, error: tomllib.TOMLDecodeError) -> str:
    """The likely cause. The line itself is never shown, for it may hold a password."""
    place = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(place[1]) - 1] if place else ""
    if text.lstrip().startswith("{") or _UNDECODED.search(text[:2]):
        return "; this looks like data, and the configuration comes first"
    if re.search("[“”‘’„]", line):
        return '; the line has curly quotes, which must be straight ones (")'
    if re.search("[\xa0\u200b\u202f\ufeff]", line):
        return "; the line has a no-break or invisible space, so type it again"
    if "\\" in line:
        return "; put text with backslashes in single quotes"
    if re.match(r"\s*[\w.-]+\s*:", line):
        return "; write key = value"
    if re.search(r"=\s*(?!true|false)([A-Za-z$/]|[0-9]+[A-Za-z])", line):
        return '; text and durations go in quotes, as in size = "1m"'
    return ""


def _undecoded(value: Any, path: str = "") -> str | None:
    if _UNDECODED.search(path) or (isinstance(value, str) and _UNDECODED.search(value)):
        return path.lstrip(".")
    if isinstance(value, dict):
        inner = [_undecoded(item, f"{path}.{key}") for key, item in value.items()]
    else:
        inner = [_undecoded(item, path) for item in value] if isinstance(value, list) else []
    return next(filter(None, inner), None)

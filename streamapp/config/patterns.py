"""A job's patterns, compiled by RE2, whose time is linear in the text whatever the pattern."""

import re
from functools import cache
from typing import Any

from streamapp.errors import ConfigError


def compile_pattern(pattern: str) -> Any:
    """Only its named groups capture. Raises ConfigError."""
    compiled = _compiled("pattern", pattern)
    if not compiled.groups:
        raise ConfigError(r"pattern: has no named group; name each field, as in (?P<user>\w+)")
    if compiled.groups > len(compiled.groupindex):
        raise ConfigError("pattern: two groups have the same name")
    if r"\C" in re.findall(r"(?s)\\Q.*?(?:\\E|\Z)|\\.", pattern):
        raise ConfigError(r"pattern: \C may take half a character; use . instead")
    return compiled


@cache
def compile_topic_pattern(pattern: str) -> Any:
    return _compiled("topic_pattern", pattern)


def _compiled(key: str, pattern: str) -> Any:
    import re2

    options = re2.Options()
    options.log_errors, options.never_capture = False, True
    try:
        compiled = re2.compile(pattern, options)
    except UnicodeError:
        raise ConfigError(f"{key}: is not Unicode text") from None
    except re2.error as error:
        cause = error.args[0]
        cause = cause.decode(errors="replace") if isinstance(cause, bytes) else cause
        lacks = re.search(r"\(\?<?[=!>]|\\[1-9]|\(\?P=|[*+?]\+", cause)
        advice = "; RE2 has no lookaround, backreferences or possessive forms" if lacks else ""
        raise ConfigError(f"{key}: {cause}{advice}") from None
    return compiled

"""Backslash escapes in the values of log lines. One that is not known stays as it is written."""

import json
import re

_SERVER = re.compile(r'\\(["\\])')
_JSON = re.compile(
    r'\\(?:["\\/bfnrt]|u(?i:d[89ab][0-9a-f]{2})\\u(?i:d[c-f][0-9a-f]{2})'
    r"|u(?i:(?!d[89a-f])[0-9a-f]{4}))",
    re.ASCII,
)


def without_server_escapes(text: str) -> str:
    return _SERVER.sub(r"\1", text) if "\\" in text else text


def without_json_escapes(text: str) -> str:
    return _JSON.sub(lambda found: json.loads(f'"{found[0]}"'), text) if "\\" in text else text

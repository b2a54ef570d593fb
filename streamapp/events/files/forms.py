"""Which form a file has, by its content. Its name is no evidence: a pipe has none."""

import re
from typing import Literal

Form = Literal["json-lines", "json-documents", "access-log", "csv"]

#: How much of a file's start tells its form.
HEAD_BYTES = 2**18
_REMARKS = re.compile(rb"\A(\s*(//|#|```).*\n)+(?=\s*[\[{])")
_ACCESS_LOG = re.compile(rb"\S+( \S+){2,4} \[[0-9]{1,2}/\w{3}/[0-9]{4}:")


def form_of(head: bytes) -> Form:
    """A few damaged lines, even the first, do not change the answer."""
    head = _REMARKS.sub(b"", head[:HEAD_BYTES], count=1).lstrip()
    lines = [line.rstrip() for line in head.split(b"\n", 200)[:200] if line.strip()]
    if re.match(rb"\[\s*[{\]]", head):
        return "json-documents"
    objects = [line for line in lines if line.lstrip().startswith(b"{") and line.endswith(b"}")]
    if not lines or len(objects) * 2 > len(lines):
        return "json-lines"
    # The objects inside a document that is printed over several lines are indented.
    if any(line.startswith(b"{") for line in objects):
        return "json-lines"
    if head.startswith(b"{"):
        spread = any(line.endswith((b"}", b"},", b"{", b"[")) for line in lines)
        return "json-documents" if spread else "json-lines"
    if sum(bool(_ACCESS_LOG.match(line.lstrip())) for line in lines) * 3 >= len(lines):
        return "access-log"
    return "csv"

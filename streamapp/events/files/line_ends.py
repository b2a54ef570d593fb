"""A file's own line ends, kept so that a quoted cell can have them back."""

import re
from collections import deque
from dataclasses import dataclass
from functools import cached_property

#: Each match is what text.py turns into one `\n`.
_LINE_END = re.compile(rb"\r{0,3}\n|\r")


@dataclass
class _Block:
    lines: range
    original: bytes

    @cached_property
    def ends(self) -> list[bytes]:
        return _LINE_END.findall(self.original)


class LineEnds:
    """It holds each block that has a `\\r` until its lines are forgotten."""

    def __init__(self) -> None:
        self._blocks: deque[_Block] = deque()
        self._line, self._is_wanted = 1, True

    def __bool__(self) -> bool:
        return bool(self._blocks)

    def note(self, original: bytes, tidied: bytes) -> None:
        if self._is_wanted:
            lines = range(self._line, self._line + tidied.count(b"\n"))
            self._line = lines.stop
            if b"\r" in original:
                self._blocks.append(_Block(lines, original))

    def restored(self, text: bytes, first_line: int) -> bytes:
        *lines, last = text.split(b"\n")
        return b"".join(each + self._end(n) for n, each in enumerate(lines, first_line)) + last

    def forget_before(self, line: int) -> None:
        while self._blocks and self._blocks[0].lines.stop <= line:
            self._blocks.popleft()

    def stop(self) -> None:
        self._is_wanted = False
        self._blocks.clear()

    def _end(self, line: int) -> bytes:
        for block in self._blocks:
            if line in block.lines:
                return block.ends[line - block.lines.start]
        return b"\n"

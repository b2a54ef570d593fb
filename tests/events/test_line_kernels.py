"""A quick, seeded share of what `python -m fuzz lines` does."""

import random

import pytest

from fuzz import lines as fuzz

SIGNS = [*b' \t"\\=,:-[]/?#0a\n\r\0\xff', *"é\ufeff".encode()]
COMPILED = [
    (fuzz.opened("logfmt"), ["a", "msg"], 'a=é msg="x \\"y\\"\\n" b'.encode()),
    (fuzz.opened("access-log"), ["ip", "path", "agent"], fuzz.COMBINED_LINE + b' "::1"\n'),
    (fuzz.opened("access-log", log_format=fuzz.NGINX), ["path", "upstream_addr"], fuzz.NGINX_LINE),
    (fuzz.opened("text"), ["message"], b"any text"),
    (fuzz.opened("text", pattern=r"(?P<n>\d+)"), ["n"], b"took 12 ms"),
]


@pytest.mark.parametrize(("format", "paths", "line"), COMPILED)
def test_usual_lines_are_compiled_and_odd_ones_left(format, paths, line):
    values = [line, None, b"", line + b"\xff", line + b" " * 2000, line]
    assert fuzz.kernel_agrees(format, paths, values) == [2, 3, 4]
    assert fuzz.kernel_agrees(format, [], [line]) == []
    assert fuzz.kernel_agrees(format, paths, []) == []


@pytest.mark.parametrize(("format", "paths", "line"), COMPILED)
def test_lines_cut_off_anywhere(format, paths, line):
    fuzz.kernel_agrees(format, paths, [line[:length] for length in range(len(line) + 1)])


@pytest.mark.parametrize("check", fuzz.CHECKS, ids=lambda check: check.__name__)
def test_mutated_lines(check):
    rng = random.Random(1)
    for _ in range(1500):
        data = bytearray(rng.choice(fuzz.SEEDS[check]))
        for _ in range(rng.randrange(4)):
            at = rng.randrange(len(data) + 1)
            data[at : at + rng.randrange(3)] = rng.choices(SIGNS, k=rng.randrange(3))
        check(bytes(data))

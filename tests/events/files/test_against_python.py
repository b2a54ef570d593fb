import json

from hypothesis import given, settings
from hypothesis import strategies as st

from fuzz import files

quick = settings(derandomize=True, max_examples=400, deadline=None, database=None)
SIZES = st.integers(0, 12)
TRICKY = st.text('"\\{}[], \né', max_size=5)
VALUES = st.recursive(
    st.none() | st.integers() | TRICKY,
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(TRICKY, inner, max_size=2),
    max_leaves=4,
)
PIECES = ["a", "é", ",", ",", '"', '""', ',"', '",', " ", "\n", "\r\n", "\r", "{", "}", "["]


def test_the_seeds():
    for seed in files.seeds():
        files.one_input(seed)


@quick
@given(SIZES, st.lists(st.sampled_from(PIECES), max_size=14))
def test_any_run_of_quotes_and_line_ends(size, pieces):
    files.one_input(bytes([size]) + "".join(pieces).encode())


@settings(quick, max_examples=150)
@given(SIZES, st.lists(st.dictionaries(TRICKY, VALUES, max_size=2), max_size=3), st.booleans())
def test_any_json_array(size, events, spread):
    files.check_json(json.dumps(events, indent=1 if spread else None), size + 1)

"""Every kind and algorithm as a stream job uses it."""

import math
import subprocess
import sys
from pathlib import Path

import msgpack
import numpy as np
import pytest

import sketches as sk
from sketches.columns import Groups, Texts
from sketches.registry import MetricError, algorithms, build_metric, kinds, report
from tests.sketches.cases import fixed_stream, update_many

MANUAL = Path(__file__).parents[2].joinpath("docs/sketches.md").read_text()
ESTIMATE = {"estimate", "lower", "upper", "confidence"}
LIST = {"total", "items", "unlisted_upper"}
KINDS = {
    "distinct": (["hll", "kmv", "minhash", "ams", "threshold", "pcsa"], ESTIMATE),
    "top": (["misra-gries", "count-min", "count-sketch"], LIST),
    "count": (["exact", "morris"], ESTIMATE),
    "prefixes": (["dyadic-count-min", "misra-gries"], LIST),
    "top-distinct": (["pair-sample"], LIST),
    "frequency": (["count-min", "count-sketch"], {"total", "max_error", "confidence"}),
    "moment": (["ams"], ESTIMATE),
    "membership": (["bloom"], {"false_positive_rate"}),
    "sample": (["reservoir"], {"items"}),
    "quantiles": (["ddsketch"], {"total", "values"}),
}
ALL = [(kind, name, {}) for kind, (names, _) in KINDS.items() for name in names]
ALL.append(("moment", "ams", {"order": 3}))


@pytest.fixture(params=ALL, ids=lambda param: "-".join(map(str, [*param[:2], *param[2]])))
def metric(request):
    return build_metric(*request.param)


def column(metric, items):
    if metric.reads == "number":
        return np.array([math.nan if item is None else float(item) for item in items])
    texts = Texts.of(None if item is None else str(item).encode() for item in items)
    return texts if metric.reads == "text" else None


def folded(metric, items, weights=None, groups=1):
    order = np.argsort(np.arange(len(items)) % groups, kind="stable")
    bounds = np.searchsorted(order % groups, range(groups + 1))
    weights = None if weights is None or metric.weights == "none" else np.array(weights)
    cells = metric.column(0)
    cells.add(
        np.arange(groups), column(metric, items), weights, Groups(order, bounds[:-1], bounds[1:])
    )
    return [sk.from_bytes(cells.serialised(groups).row(cell)) for cell in range(groups)]


def test_the_catalogue():
    assert {kind: algorithms(kind) for kind in kinds()} == {k: v[0] for k, v in KINDS.items()}
    assert all(build_metric(kind, None, {}).algorithm == KINDS[kind][0][0] for kind in KINDS)


def test_groups_are_plain_updates(metric):
    items = [None if item == 2 else item for item in fixed_stream(900)]
    weights = [place % 4 for place in range(900)]
    for group, sketch in enumerate(folded(metric, items, weights, 3)):
        plain = metric.new(group)
        update_many(plain, items[group::3], None if metric.weights == "none" else weights[group::3])
        assert sketch.to_bytes() == plain.to_bytes()


@pytest.mark.parametrize("length", [0, 900])
def test_merging_and_reporting(metric, length):
    parts = folded(metric, fixed_stream(length), groups=3)
    merged, expected = metric.merged([part.to_bytes() for part in parts]), parts[0].copy()
    for part in parts[1:]:
        expected.merge(part)
    assert merged.to_bytes() == expected.to_bytes()
    results = metric.report(merged)
    assert results.keys() == {"kind", "algorithm", *KINDS[metric.kind][1]}
    assert msgpack.unpackb(msgpack.packb(results)) == results
    assert report(metric.kind, sk.from_bytes(merged.to_bytes()), k=10) == results
    assert metric.guarantee().endswith(".")


def test_max_bytes_holds_for_long_items_and_heavy_weights(metric):
    draw = np.random.default_rng(0)
    if metric.reads == "number":
        items = [sign * 1.01**power for sign in (1, -1) for power in range(-7500, 7500)]
    elif metric.kind == "prefixes":
        items = [":".join(f"{n:x}" for n in row) for row in draw.integers(4096, 65536, (3000, 8))]
    else:
        items = [f"{n:0300}" for n in range(12_000)]
    weights = draw.integers(2**47, 2**48, len(items))
    weights[:150] *= 64
    (sketch,) = folded(metric, items, weights)
    size = len(msgpack.packb(metric.report(sketch) | {"sketch": sketch.to_bytes()}))
    assert size <= metric.max_bytes(300)


def test_no_weight_raises(metric):
    parts = folded(metric, [1] * 12, [2**63 - 1, 2**63 - 1, -(2**63), -5, 0, 2**62] * 2, 2)
    merged = metric.merged([part.to_bytes() for part in parts] * 2)
    results = msgpack.unpackb(msgpack.packb(metric.report(metric.merged([merged.to_bytes()]))))
    assert results.get("overflow", False) == (metric.weights != "none")


def test_a_merge_that_saturates_keeps_the_heavy_item():
    metric = build_metric("top", None, {})
    (sketch,) = folded(metric, ["a", "b"], [2**62, 1])
    assert "overflow" not in metric.report(sketch)
    results = metric.report(metric.merged([sketch.to_bytes()] * 3))
    assert (results["total"], results["overflow"]) == (2**63 - 1, True)
    assert [entry["lower"] for entry in results["items"]] == [2**63 - 1, 3]


def test_unusable_items_are_skipped():
    prefixes, quantiles = build_metric("prefixes", None, {}), build_metric("quantiles", None, {})
    parts = folded(prefixes, ["10.0.0.1", "unknown", "-", None], groups=2)
    results = prefixes.report(prefixes.merged([part.to_bytes() for part in parts]))
    assert (results["total"], results["skipped"]) == (1, 2)
    assert quantiles.report(folded(quantiles, [math.inf, 2, None, -math.inf])[0])["total"] == 1


def test_the_confidence_may_change_and_the_size_may_not():
    old, new = (build_metric("distinct", None, {"confidence": c}) for c in (0.95, 0.96))
    assert (
        old.identity()
        == new.identity()
        != build_metric("distinct", None, {"error": 0.1}).identity()
    )
    stored = folded(old, range(5000))[0].to_bytes()
    assert new.merged([stored]).to_bytes() == folded(new, range(5000))[0].to_bytes()
    with pytest.raises(sk.MergeError):
        new.merged([sk.KMV().to_bytes()])


@pytest.mark.parametrize(
    ("kind", "algorithm", "options", "key", "cause", "choice"),
    [
        ("distnct", None, {}, "kind", "no kind", "distinct"),
        ("top", "hll", {}, "algorithm", "no algorithm", "count-min"),
        ("top", None, {"eror": 0.1}, "eror", "not an option", "error"),
        ("distinct", None, {"k": 5}, "k", "not an option", "confidence"),
        ("distinct", None, {"error": 1e-6}, "error", "too small", None),
        ("top", None, {"k": 0}, "k", "from 1", None),
        ("prefixes", None, {"levels": 40}, "levels", "32, 64 or 128", None),
        ("moment", None, {"order": 99}, "order", "0 to 12", None),
        ("quantiles", None, {"quantiles": [99]}, "quantiles", "0 to 1", None),
    ],
)
def test_a_wrong_option_is_named(kind, algorithm, options, key, cause, choice):
    with pytest.raises(MetricError, match=cause) as raised:
        build_metric(kind, algorithm, options)
    assert raised.value.key == key
    assert choice in raised.value.choices if choice else not raised.value.choices


@pytest.mark.parametrize(("kind", "algorithm", "_"), ALL)
def test_every_option_refuses_nonsense(kind, algorithm, _):
    with pytest.raises(MetricError) as raised:
        build_metric(kind, algorithm, {"unknown": 1})
    for option in raised.value.choices:
        for value in ("much", -1, math.nan, math.inf, True, [[]], {}, 2**70):
            with pytest.raises(MetricError) as refused:
                build_metric(kind, algorithm, {option: value})
            assert refused.value.key == option


def test_columns_that_do_not_fit_are_refused():
    metric, texts = build_metric("top", None, {}), Texts.of([b"a", b"b"])
    beyond = texts._replace(starts=np.array([0, 2]))
    for items, order, bounds in [
        (texts, [0, 2], [0, 2]),
        (texts, [-1], [0, 1]),
        (texts, [0, 1], [0, 3]),
        (texts, [0, 1], [0]),
        (beyond, [0, 1], [0, 2]),
        (np.zeros(2), [0, 1], [0, 2]),
    ]:
        groups = Groups(np.array(order), np.array(bounds[:1]), np.array(bounds[1:], np.int64))
        with pytest.raises(ValueError, match=r"order|column"):
            metric.column(0).add(np.array([0]), items, None, groups)


@pytest.mark.parametrize("first", ["sketches.from_bytes(data)", "pass"])
def test_a_plugin_is_found_through_its_entry_point(tmp_path, first):
    """The plugin is the example in the manual."""
    example = MANUAL.split("## Adding a sketch")[1].split("```python")[1].split("```")[0]
    (tmp_path / "acme.py").write_text(example)
    (info := tmp_path / "acme-1.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: acme\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[sketches]\nacme = acme\nbroken = no_such_module\n")
    empty = sk.Writer(b"\1\15\0\13acme.length\0\0").sealed()
    script = f"""if True:
        import sys; sys.path.append({str(tmp_path)!r})
        import numpy as np, sketches
        from sketches.columns import Groups, Texts
        from sketches.registry import build_metric
        data = {empty!r}
        {first}
        metric = build_metric("count", "text-length", {{}})
        column, groups = metric.column(0), Groups(np.arange(2), np.array([0]), np.array([2]))
        column.add(np.array([0]), Texts.of([b"abc", b"de"]), np.array([1, 2]), groups)
        print(metric.report(metric.merged([data, *[column.serialised(1).row(0)] * 2]))["estimate"])
    """
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout == "14\n", done.stderr
    assert "'broken' did not load" in done.stderr
    with pytest.raises(sk.FormatError, match=r"unknown type, 'acme\.length'"):
        sk.from_bytes(empty)


def test_the_manuals_examples_run():
    usage, names = MANUAL.split("## Adding a sketch")[0], {}
    for block in usage.split("```python")[1:]:
        exec(block.split("```")[0], names)  # noqa: S102
    heavy = [(name, each.value) for name, each in names["traffic"].heavy(0.3)]
    assert heavy == [("10.1.2.3/32", 600), ("10.1.0.0/16", 400)]

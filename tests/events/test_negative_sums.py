import streamapp


def test_a_negative_sum_of_any_size_reaches_its_snapshot():
    sums = [-(2**bits) + step for bits in (1, 5, 7, 15, 31, 62) for step in (-1, 0, 1)]
    metrics = {"sum": {"kind": "count", "weight": "n"}}
    job = {"name": "j", "topic": "t", "key": ["n"], "window": {"size": "1m"}, "metrics": metrics}
    finals = streamapp.simulate({"jobs": [job]}, [{"n": n} for n in sums]).snapshots
    found = {int(final.key["n"]): final.metrics["sum"] for final in finals}
    assert {
        n: (r.estimate, r.lower, r.upper, r.sketch.estimate()[0]) for n, r in found.items()
    } == {n: (n,) * 4 for n in sums}

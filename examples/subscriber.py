"""Each window's distinct clients, and those of all windows so far, from the same snapshots.

python examples/subscriber.py examples/bots.toml
"""

import sys
from datetime import UTC, datetime

import streamapp

so_far = None
for snapshot in streamapp.subscribe(sys.argv[1], job="site", finals=True, from_beginning=True):
    clients = snapshot.metrics["clients"]
    # Adding up the estimates would count a client once for each window. Merging does not.
    if so_far is None:
        so_far = clients.sketch
    else:
        so_far.merge(clients.sketch)
    total = so_far.estimate()
    print(
        f"{datetime.fromtimestamp(snapshot.start / 1000, UTC):%Y-%m-%d %H:%M}",
        f"{clients.estimate:,.0f} clients;",
        f"{total.value:,.0f} so far ({total.lower:,.0f} to {total.upper:,.0f})",
        flush=True,
    )

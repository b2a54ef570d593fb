"""One process: its wiring, its siblings, its data directory and its logs."""

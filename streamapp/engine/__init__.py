"""Exactly-once tasks: membership, supervision, checkpoints, recovery and tables."""

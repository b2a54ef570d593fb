"""Snapshots, alerts and dead letters on a terminal."""

from streamapp.messages.wording import printable

__all__ = ["printable"]

"""The import path that the first release gave these names."""

from streamapp.queries.subscription import Subscription, subscribe

__all__ = ["Subscription", "subscribe"]

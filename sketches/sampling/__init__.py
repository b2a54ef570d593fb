"""A uniform sample of the items."""

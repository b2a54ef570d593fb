"""Whether an item has been seen."""

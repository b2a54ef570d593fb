"""How many events there were."""

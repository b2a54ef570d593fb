"""How many different items there were."""

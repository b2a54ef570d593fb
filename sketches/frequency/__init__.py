"""How often each item came, and which came most."""

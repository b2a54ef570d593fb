"""What the app writes to its topics."""

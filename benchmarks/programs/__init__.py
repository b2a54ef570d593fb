"""What is measured. Each runs as a process of its own."""

"""Finals merged into longer windows, with no Kafka and no wall clock."""

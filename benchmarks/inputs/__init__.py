"""The streams of events: what they hold, and how they get into Kafka."""

"""A Kafka client, and no more: settings, admin, fetching, record batches and sending."""

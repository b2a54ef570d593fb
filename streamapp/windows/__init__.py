"""Windows on event time. Pure: it takes batches and a clock, and knows no Kafka or Faust."""

"""All that touches Kafka, or the insides of Faust."""

"""The fault harness: real workers on Apache Kafka, under load, against an exact count."""

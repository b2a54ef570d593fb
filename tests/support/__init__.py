"""Brokers, topics and processes for the tests, the benchmarks and the fault harness."""

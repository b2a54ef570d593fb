"""A small coverage-guided fuzzer that needs only the C compiler."""

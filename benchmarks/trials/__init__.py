"""One measured run of one contender, and the proof that its results are right."""

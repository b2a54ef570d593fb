"""A job's SQL expressions: checked, and turned into steps that `events` runs over columns."""

"""Rows on disk and in memory, and the versions of stored formats."""

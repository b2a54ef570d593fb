"""The kinds of file that a lookup reads, each loaded whole."""

"""Fuzz targets. Each NAME.py has `seeds()`, and `one_input(data)`, which raises on a bug."""

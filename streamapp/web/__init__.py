"""The probes, metrics, queries and dashboard over HTTP."""

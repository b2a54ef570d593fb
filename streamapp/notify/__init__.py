"""Delivers alerts to webhooks, at least once."""

"""Answers about any range of windows, from the finals that were published for them."""

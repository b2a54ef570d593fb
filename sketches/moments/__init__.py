"""Frequency moments: F_k is the sum over the items of their count to the power k."""

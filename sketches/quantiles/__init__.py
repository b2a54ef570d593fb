"""The median and other quantiles of numbers."""

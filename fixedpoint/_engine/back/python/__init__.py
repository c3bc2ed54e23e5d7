"""The step function itself, on Python integers."""

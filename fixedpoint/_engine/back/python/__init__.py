"""The back end that runs the step function itself, on Python integers."""

"""Which code runs, and the checks that it has to pass."""

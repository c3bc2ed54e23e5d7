"""Float and fixed point side by side, signal by signal."""

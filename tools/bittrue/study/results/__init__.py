"""What `sweep` and `optimize` return."""

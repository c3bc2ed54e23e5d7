"""Drawing trials, running them anywhere, and storing their results."""

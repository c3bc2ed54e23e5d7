"""A golden set on disk: writing, opening and recomputing it."""

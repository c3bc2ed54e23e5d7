"""What the language's values and functions mean, on exact numbers."""

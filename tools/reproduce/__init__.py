"""Long experiments. Not part of the wheel."""

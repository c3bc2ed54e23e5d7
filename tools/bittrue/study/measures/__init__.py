"""What a study measures, and when a design meets its budget."""

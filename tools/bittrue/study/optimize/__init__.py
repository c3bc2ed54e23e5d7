"""The search for the cheapest design within a budget, for any measure."""

"""The registry of models, and the way from a name and options to a design."""

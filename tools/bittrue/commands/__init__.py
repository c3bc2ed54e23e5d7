"""Each command as a function. It resolves the model and the design, and wires the rooms below."""

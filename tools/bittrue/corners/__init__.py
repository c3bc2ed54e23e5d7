"""The search for inputs that drive a datapath to its limits."""

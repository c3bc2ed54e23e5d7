"""What a device may get wrong, and running the model with such a fault."""

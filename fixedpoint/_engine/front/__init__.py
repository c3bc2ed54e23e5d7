"""From a step's source to the operations of a `Program`."""

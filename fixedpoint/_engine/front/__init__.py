"""The front end, which translates a step's source into the operations of a `Program`."""

"""What every float kernel is made of: its base class, parameters, errors and numba."""

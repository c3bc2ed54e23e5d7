"""Steps and parameters that several float kernels share."""

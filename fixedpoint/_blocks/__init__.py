"""Steps and signals that several bit-true kernels share."""

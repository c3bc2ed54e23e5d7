"""Kernels, receivers and designs: the objects through which a user reaches the engine."""

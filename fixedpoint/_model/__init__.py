"""Kernels, receivers and designs: what a program holds, around the engine."""

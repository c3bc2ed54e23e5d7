"""Kernels wired into detectors, each written once for float and fixed point."""

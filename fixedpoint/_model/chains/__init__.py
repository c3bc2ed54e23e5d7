"""Kernels wired into one kernel."""

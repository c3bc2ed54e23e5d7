"""Lowered instructions as machine code."""

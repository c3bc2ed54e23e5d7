"""Runs a kernel's step function: as it stands on Python integers, or compiled.

`exact` calls the function on exact numbers. For the compiled path, `translate` turns it into the
operations of `ir`, `widths` bounds every one of them for a design, and `emit` hands them to LLVM.
"""

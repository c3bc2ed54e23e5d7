"""The ways to run a step: as written on Python integers, or lowered and spelt for LLVM."""

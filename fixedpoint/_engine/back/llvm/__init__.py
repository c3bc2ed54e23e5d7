"""The back end that compiles the low-level IR to machine code with LLVM."""

"""The back ends: Python integers, machine code from LLVM, and C or SystemVerilog source."""

"""Source code for people and their compilers: C and SystemVerilog."""

"""The back end that generates a step as readable C or SystemVerilog."""

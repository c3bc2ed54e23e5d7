"""Chooses which machine code runs, and checks that code against slower code."""

"""Trials, statistics, sweeps and the word-length optimiser."""

"""Intervals and verdicts, from counted errors or from measured powers."""

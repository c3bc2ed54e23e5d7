"""Transmitters, channels and closed-form yardsticks. Everything here is floating point."""

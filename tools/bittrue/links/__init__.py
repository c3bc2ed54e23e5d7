"""Transmitters, channels, the front end and reference receivers, all in floating point."""

"""The loss in Eb/N0 at a target BER, from counted errors."""

"""BER against word length and Eb/N0."""

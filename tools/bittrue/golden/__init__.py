"""Golden sets: stimuli, export, replay and the checking of dumps."""

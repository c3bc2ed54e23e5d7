"""Whether a design holds in service: late in a run, on a new channel, and after bad input."""

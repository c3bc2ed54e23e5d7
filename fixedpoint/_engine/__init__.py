"""From a step function to its words. `docs/architecture.md` draws the way."""

"""The compiler and runtime for step functions. `docs/architecture.md` shows its stages."""

"""Why a device's dumps differ from a set."""

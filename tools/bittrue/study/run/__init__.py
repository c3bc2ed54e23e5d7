"""Running trials: the scheduler, the store, and the local or remote workers."""

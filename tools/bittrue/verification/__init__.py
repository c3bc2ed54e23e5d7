"""Running a device on inputs that expose it, that shrink a failure, and that test its cause."""

"""What a job tells its caller: why it cannot be done, and how far it has come."""

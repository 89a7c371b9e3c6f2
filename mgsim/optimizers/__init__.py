"""Population searches. They know nothing of power."""

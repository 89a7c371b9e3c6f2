"""Day-ahead microgrid scheduling."""

"""The clock, its processes and the result tree."""

"""Dates, clock times and time zones, as files write them."""

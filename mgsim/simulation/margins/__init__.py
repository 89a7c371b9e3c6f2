"""Margins with which the day-ahead schedule, followed blindly, meets `limits.confidence`."""

"""Charging logs and timetables."""

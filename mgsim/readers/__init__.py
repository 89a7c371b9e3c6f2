"""Readers for the files that users bring: tables, time series, networks, weather and charging logs."""

"""Reads a schedule that was made elsewhere, so that it can be audited."""

"""The dispatch of one step."""

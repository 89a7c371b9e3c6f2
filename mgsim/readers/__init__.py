"""Users' files, as they really are."""

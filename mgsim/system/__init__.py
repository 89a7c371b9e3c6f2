"""A scenario lowered to frozen arrays in MW."""

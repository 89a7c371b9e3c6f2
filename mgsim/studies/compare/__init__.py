"""A statistical comparison of search algorithms."""

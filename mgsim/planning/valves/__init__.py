"""The search over valve-point costs, and its lower bound."""

"""The whole-horizon plan and its lower bound."""

"""The hedged policy: a cost-to-go from stochastic dynamic programming, and each step's search against it."""

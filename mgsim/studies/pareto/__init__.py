"""The Pareto front between cost and emission."""

"""Lowering: from the tables of a scenario to the primitives that the solvers know."""

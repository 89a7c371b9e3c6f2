"""Network and Kron losses: their convex relaxation, and the search for a schedule with the true ones."""

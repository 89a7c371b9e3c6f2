"""The five papers' results, recomputed: a file for each paper."""

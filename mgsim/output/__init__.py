"""Files, charts and reports made from results."""

"""The Python functions behind `run`, `check`, `init`, `fit` and `audit`."""

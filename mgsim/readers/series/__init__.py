"""One column of a table as a time series on the horizon's steps."""

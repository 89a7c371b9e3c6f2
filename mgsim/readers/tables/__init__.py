"""CSV, Excel and JSON files as tables of named columns."""

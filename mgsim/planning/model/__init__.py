"""The horizon as one program, with a file for each primitive's variables and constraints."""

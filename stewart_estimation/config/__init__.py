"""The parameter file: its schema, its sections, and reading and writing it."""

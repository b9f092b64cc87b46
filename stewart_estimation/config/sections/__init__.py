"""The config's sections, one a file."""

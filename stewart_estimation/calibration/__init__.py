"""Finding a config's numbers from a recording."""

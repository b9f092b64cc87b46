"""A simulated machine with its sensors."""

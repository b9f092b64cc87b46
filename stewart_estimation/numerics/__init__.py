"""Arrays, rotations and the numba switch. Nothing here knows of hexapods."""

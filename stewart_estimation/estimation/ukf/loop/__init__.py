"""The one loop from samples to estimates. It runs live and on logs, in NumPy and compiled."""

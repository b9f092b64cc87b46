"""Wire protocols, and a simulated device that speaks them."""

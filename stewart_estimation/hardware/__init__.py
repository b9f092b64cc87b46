"""The protocols of real devices, and a simulated device that uses them."""

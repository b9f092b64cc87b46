"""The pose loop and command limits."""

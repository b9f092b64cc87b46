"""Stamps, clocks and the order of samples."""

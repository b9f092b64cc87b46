"""Estimators: samples in, estimates out."""
